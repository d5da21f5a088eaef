#include "gc/pacer.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/binding.h"
#include "gc/census.h"
#include "gc/concurrent.h"
#include "gc/finalizer_pressure.h"
#include "gc/limits.h"
#include "gc/survey.h"
#include "stackscan/world.h"

#define LEAST_STRANDED_BYTES (2 * MIB)

/* The nursery grows with the headroom that a manager grants, or minor collections would gain
 * nothing by it. */
#define NURSERY_DIVISOR 2

/* The plan is copied a word at a time, because threads read it without a lock. */
union shared_plan {
    struct plan plan;
    size_t words[sizeof(struct plan) / sizeof(size_t)];
};

struct limits limits;
static union shared_plan current;
static size_t region_peak;

void pacer_set_plan(struct plan plan) {
    union shared_plan next = {plan};
    for (size_t i = 0; i < COUNT_OF(next.words); i++)
        STORE_RELAXED(current.words[i], next.words[i]);
}

struct policy_input pacer_read(void) {
    size_t region_bytes = usage_of(&usage.region_bytes);
    if (region_bytes > LOAD_RELAXED(region_peak))
        STORE_RELAXED(region_peak, region_bytes);
    bool is_generational =
        options_mode == MODE_AUTO ? binding.has_barrier : options_mode == MODE_GENERATIONAL;
    struct policy_input input = {
        .settings = {.min_heap = options.min_heap,
                     .nursery = max_size(limits.young, limits.headroom / NURSERY_DIVISOR),
                     .region_limit = options.region_limit,
                     .concurrent_from = options.concurrent_from,
                     .growth_percent = options.growth_percent,
                     .pause_ns = options.pause_target * NS_PER_MS,
                     .heap_limit = limits.ceiling,
                     .page_size = heap.page_size,
                     .threads = LOAD_RELAXED(thread_count),
                     .runnable_threads =
                         min_size(LOAD_RELAXED(thread_count), options_processor_count),
                     .divisor = 2,
                     .unscanned_percent = 100,
                     .granted_headroom = limits.headroom,
                     .most_minors = SIZE_MAX,
                     .has_barrier = binding.has_barrier,
                     .is_generational = is_generational,
                     .can_mark_concurrently =
                         binding.has_barrier ? is_generational : options.gc_threads > 1,
                     .is_stressed = options.stress},
        .heap = {.phase = gc_phase,
                 .survey = survey_state(),
                 .now_ns = gc_phase == PHASE_IDLE ? 0 : os_now_ns(),
                 .old_bytes = usage_of(&usage.old_bytes),
                 .young_bytes = usage_of(&usage.young_bytes),
                 .region_bytes = region_bytes,
                 .region_peak = LOAD_RELAXED(region_peak),
                 .page_bytes = pool_used_bytes(),
                 .block_bytes = usage_of(&usage.block_bytes),
                 .spare_bytes = pool_spare_bytes(),
                 .taken_block_bytes = usage_of(&usage.taken_block_bytes),
                 .finalizer_bytes = finalizer_pressure_bytes(),
                 .black_bytes = marker_black_bytes(),
                 .assisted_bytes = concurrent_assisted_bytes(),
                 .region_slots = usage_of(&usage.region_slots),
                 .old_slots = usage_of(&usage.old_slots),
                 .has_uncalled = marker_has_uncalled(),
                 .lacks_descriptors = finalizer_pressure_wants_descriptors()}};
    binding.describe(&input.settings, &input.heap);
    union shared_plan copy;
    for (size_t i = 0; i < COUNT_OF(copy.words); i++)
        copy.words[i] = LOAD_RELAXED(current.words[i]);
    input.plan = copy.plan;
    return input;
}

void pacer_start(void) {
    struct policy_input input = pacer_read();
    pacer_set_plan(policy_first_plan(&input.settings));
}

/* Once regions have begun to fill stranded holes, that goes on until few are left. */
static void note_stranded(size_t bytes) {
    owner_regions_fill_holes =
        !options.fixed_placement &&
        bytes > (owner_regions_fill_holes
                     ? LEAST_STRANDED_BYTES / 4
                     : LEAST_STRANDED_BYTES + (size_t)control_space.old_bytes / 4);
}

/* An incremental sweep has taken its own census. */
void pacer_learn(struct collection_outcome *outcome) {
    ASSERT(world_is_stopped);
    bool has_census = outcome->is_remark && binding.increment;
    if ((outcome->is_major || outcome->ends_epoch) && !has_census)
        FOR_EACH_PAGE (page, &control_space.old)
            census_count(&outcome->census, page);
    if (outcome->is_major || outcome->ends_epoch)
        note_stranded(outcome->census.stranded_bytes);
    if (outcome->is_major)
        STORE_RELAXED(region_peak, 0);
    struct policy_input input = pacer_read();
    pacer_set_plan(policy_after_collection(&input, outcome));
    owner_avoids_holes = current.plan.footprint != SIZE_MAX;
}
