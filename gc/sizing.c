#include "gc/sizing.h"

#include "base/options.h"
#include "gc/background.h"
#include "gc/concurrent.h"
#include "gc/finalizer_pressure.h"
#include "gc/limits.h"
#include "stackscan/world.h"

enum {
    SURVIVAL_SCALE = 1024,
    FUTILE_SURVIVAL = SURVIVAL_SCALE / 4 * 3,
    BYTES_PER_RECORD = 32, /* that a collection traces in the time that a record takes */
    MOST_SURVIVORS = 4 << 20,
    LEAST_RECORDED_BYTES = 256 << 10,
    LEAST_YOUNG_SHARE = 4 /* of the headroom: less is not worth a collection */
};

/* Written only in a stopped world. */
static struct {
    size_t target;      /* for old and young bytes together */
    size_t headroom;    /* what the target left for them after the last major collection */
    size_t recent_live; /* decays, so that one collection at a low ebb does not shrink the heap */
    size_t region_limit;
    size_t survival; /* of young bytes in the last collection, out of SURVIVAL_SCALE */
    size_t live;     /* at the last major collection */
    size_t proven;   /* of that, what the marker's own garbage cannot account for */
    size_t lasting;  /* the share of the growth in old bytes that it found to be growth in `live` */
    size_t lead;     /* how far old data grew while the marker last ran */
    size_t old_before, old_at_marking, overdraft, last_growth;
} plan;

/* The most that regions have held since the last major collection. Any thread may raise it. */
static size_t region_peak;

static size_t grown(size_t live) {
    return live + live / 100 * options.growth_percent;
}

void sizing_init(void) {
    plan.lead = SIZE_MAX / 4;
    sizing_after_major(false);
}

/* Gaps that no buffer is offered take up the heap as old objects do. */
static size_t old_bytes(void) {
    return usage_of(&usage.old_bytes) + usage_of(&usage.wasted_bytes);
}

/* Threads fill their regions side by side, so each that can run has the option's worth. */
static bool regions_are_full(size_t in_regions) {
    return in_regions > plan.region_limit &&
           in_regions / options.region_limit >= world_runnable_threads();
}

/* The heap may grow in proportion to all that it holds, and regions are part of that. */
static size_t allowance(void) {
    return LOAD_RELAXED(region_peak) / 100 * options.growth_percent;
}

static size_t least_young(void) {
    return min_size((plan.headroom + allowance()) / LEAST_YOUNG_SHARE, limits_young());
}

static size_t expected_survivors(size_t young) {
    return young * plan.survival / SURVIVAL_SCALE;
}

/* Of that much old data. From what is proven, or a marker that lags would keep itself going on its
 * own garbage. */
static size_t expected_live(size_t old) {
    return plan.proven + excess_of(old, plan.proven) / SURVIVAL_SCALE * plan.lasting;
}

/* Minor collections that free little only keep the pauses short, which is of no use just before a
 * major one that marks everything in its pause. */
static bool has_many_survivors(size_t young) {
    return expected_survivors(young) >= MOST_SURVIVORS &&
           (plan.survival < FUTILE_SURVIVAL ||
            expected_live(plan.target) >= options.concurrent_from);
}

/* Waiting would only add to what the marker has not seen. But one that failed would fail again, and
 * under stress it starts again at once: either would bring one major collection after another. */
static bool marking_is_ripe(void) {
    return background_has_caught_up() && !concurrent_is_spoilt() && !options.stress;
}

enum collection_need sizing_need(void) {
    if (finalizer_pressure_wants_descriptors())
        return NEED_MAJOR_FOR_DESCRIPTORS;
    if (limits_are_managed())
        return NEED_NOTHING;
    size_t in_regions = usage_of(&usage.region_bytes);
    if (regions_are_full(in_regions))
        return NEED_MAJOR_FOR_REGIONS;
    if (marking_is_ripe())
        return NEED_MAJOR;
    if (in_regions > LOAD_RELAXED(region_peak))
        STORE_RELAXED(region_peak, in_regions);
    size_t old = old_bytes();
    size_t young = usage_of(&usage.young_bytes);
    size_t target = plan.target + allowance() + plan.overdraft;
    bool records_cost_more =
        usage_of(&usage.young_records) * BYTES_PER_RECORD > young + LEAST_RECORDED_BYTES;
    size_t weighed = young + finalizer_pressure_bytes();
    /* Old data alone can reach the target, for what escapes an epoch is never young. */
    if (!nursery_is_full(weighed) && !has_many_survivors(young) && !records_cost_more &&
        old < target && (old + weighed < target || weighed < least_young()))
        return NEED_NOTHING;
    /* A minor collection that would only bring on a major one is skipped. */
    return options_mode == MODE_FULL || old + expected_survivors(young) + least_young() >= target
               ? NEED_MAJOR
               : NEED_MINOR;
}

bool sizing_may_want_marking(void) {
    return options_mode != MODE_FULL &&
           usage_of(&usage.old_bytes) + 2 * usage_of(&usage.young_bytes) >= options.concurrent_from;
}

/* Whether a major collection will be due once old data has grown by that much. */
static bool is_due_within(size_t growth) {
    return old_bytes() + growth + plan.last_growth + least_young() >= plan.target + allowance();
}

static bool is_time_to_mark(void) {
    if (options_mode == MODE_FULL || limits_are_managed())
        return false;
    if (options.stress)
        return old_bytes() >= options.concurrent_from;
    return expected_live(usage_of(&usage.old_bytes) + plan.last_growth) >=
               options.concurrent_from &&
           is_due_within(plan.lead);
}

bool sizing_wants_marking(void) {
    if (background_is_marking())
        return true;
    plan.old_at_marking = usage_of(&usage.old_bytes);
    return is_time_to_mark();
}

/* What has been premarked is mostly alive, so the heap would be let grow for it in any case. While
 * the marker is behind, that growth is advanced. */
void sizing_note_marking(void) {
    size_t earned = excess_of(grown(concurrent_black_bytes()), plan.target);
    plan.overdraft = min_size(max_size(earned, plan.headroom / 4), plan.headroom);
}

bool sizing_marker_is_late(void) {
    return is_due_within(0);
}

void sizing_note_survival(size_t unswept_old, size_t young_bytes, size_t survived_bytes) {
    plan.old_before = unswept_old;
    plan.recent_live = max_size(plan.recent_live, survived_bytes);
    plan.last_growth = survived_bytes;
    if (young_bytes)
        plan.survival = min_size(survived_bytes, young_bytes) * SURVIVAL_SCALE / young_bytes;
}

/* What became old while the marker ran may have been marked and died since, so its survival shows
 * nothing. It is expected to last as the growth before it did, and the rest of it earns no growth.
 * The plan takes no account of max_heap: an allocation that meets it collects anyway. */
void sizing_after_major(bool is_remark) {
    size_t live = usage_of(&usage.old_bytes);
    size_t promoted = is_remark ? excess_of(plan.old_before, plan.old_at_marking) : 0;
    size_t growth = excess_of(plan.old_before, promoted + plan.live);
    plan.lasting =
        growth ? min_size(excess_of(live, promoted + plan.live), growth) * SURVIVAL_SCALE / growth
               : SURVIVAL_SCALE;
    size_t doubtful = promoted / SURVIVAL_SCALE * (SURVIVAL_SCALE - plan.lasting);
    plan.proven = excess_of(live, doubtful);
    plan.live = max_size(plan.proven, min_size(live, plan.live));
    plan.recent_live = max_size(plan.live, plan.recent_live - plan.recent_live / 8);
    size_t least_headroom = (grown(plan.recent_live) - plan.recent_live) / 2;
    plan.target =
        max_size(max_size(options.min_heap, grown(plan.recent_live)), old_bytes() + least_headroom);
    plan.headroom = plan.target - old_bytes();
    plan.overdraft = 0;
    plan.lead = is_remark ? promoted : plan.lead;
    /* Collecting regions traces the control space too, so a large one must make it rarer. */
    size_t region_live = usage_of(&usage.region_bytes);
    STORE_RELAXED(region_peak, region_live);
    plan.region_limit = max_size(max_size(options.region_limit, grown(region_live) + live),
                                 plan.region_limit - plan.region_limit / 8);
}

struct budget sizing_budget(void) {
    return (struct budget){plan.target + allowance(), least_young(),
                           2 * plan.survival <= SURVIVAL_SCALE};
}
