/* The heap's target and the marking trigger follow Go's pacer (Knyszek, "GC Pacer Redesign", 2021),
 * with libgc's free space divisor as a parameter. The choice between a minor and a major collection
 * follows Appel ("Simple Generational Garbage Collection and Fast Allocation", 1989): the nursery
 * gets the room that old data leaves, and a major collection comes when that is too little. */
#include "gc/policy.h"

#include "gc/policy_sizes.h"

enum {
    LARGE_FACTOR = 3,          /* times concurrent_from: a heap that is never marked in one pause */
    NS_PER_OLD_SLOT = 64,      /* that a minor collection takes */
    TRIGGER_DIVISOR = 8,       /* of the headroom, at either end of which no marking starts */
    BYTES_PER_YOUNG_SLOT = 32, /* that can be traced in the time that remembering a slot takes */
    FREE_YOUNG_SLOTS = 8 << 10,
    PAGES_PER_THREAD = 16, /* a guess at what a thread's allocation buffers hold */
};

#define STRESSED_INCREMENT_NS UINT64_C(20000)

/* ---- The target ---- */

/* What the marker has found is mostly alive, so the next target will leave room for it. The heap
 * may use some of that room early, which spares assists while the heap grows. */
static size_t overdraft(const struct policy_input *in) {
    if (in->heap.phase == PHASE_IDLE || in->heap.phase == PHASE_COMPACTING)
        return 0;
    size_t headroom = excess_of(planned_target(in), in->plan.major_occupied);
    size_t next_target =
        in->heap.black_bytes + headroom_for(&in->settings, in->heap.black_bytes, 0);
    size_t expected = min_size(scaled(headroom, in->plan.growth_survival), LINEAR_HEADROOM);
    return clamp(excess_of(next_target, planned_target(in)),
                 max_size(in->settings.has_barrier ? expected : 0, headroom / 4), headroom);
}

/* The estimate starts from the bytes that were surely live. Otherwise a marker that lags would keep
 * itself going on its own floating garbage. */
static size_t expected_live(const struct plan *plan, size_t occupied) {
    return plan->surely_live +
           scaled(excess_of(occupied, plan->surely_live), plan->growth_survival);
}

/* ---- Concurrent marking ---- */

/* After a minor collection, if one came now. */
static size_t expected_old(const struct policy_input *in) {
    return in->heap.old_bytes + scaled(in->heap.young_bytes, in->plan.survival);
}

struct demand policy_demand(const struct policy_input *in) {
    size_t live = expected_live(&in->plan, expected_old(in));
    return (struct demand){live + in->heap.region_bytes + in->heap.block_bytes,
                           excess_of(in->plan.target, in->plan.major_occupied)};
}

/* What counts against the target. With a barrier that includes room for a nursery. */
static size_t load_of(const struct policy_input *in) {
    if (in->settings.has_barrier)
        return expected_old(in) + least_young(in);
    return in->heap.old_bytes + in->heap.young_bytes + in->heap.finalizer_bytes;
}

/* Marking should end before an allocation meets the heap's limit, unless that is too near. */
static size_t goal_of(const struct policy_input *in) {
    size_t goal = target_of(in) + overdraft(in);
    size_t usable =
        excess_of(in->settings.heap_limit / 8 * 7, in->heap.region_bytes + in->heap.block_bytes);
    return usable > in->plan.major_occupied / 8 * 9 ? min_size(goal, usable) : goal;
}

static size_t least_large(const struct policy_input *in) {
    return in->settings.concurrent_from ? in->settings.concurrent_from : in->plan.marked_in_pause;
}

/* Whether a major collection in one pause could be expected to miss the pause target. */
static bool is_large(const struct policy_input *in) {
    const struct heap_statistics *heap = &in->heap;
    size_t live = expected_live(&in->plan, expected_old(in));
    size_t least = least_large(in);
    return live + heap->region_bytes >= least || heap->old_bytes / LARGE_FACTOR >= least;
}

/* Whether the next major collection will be done in increments. */
static bool is_incremental(const struct policy_input *in) {
    enum phase phase = in->heap.phase;
    return in->settings.has_barrier && !in->heap.needs_major && phase != PHASE_ABORTED &&
           (phase != PHASE_IDLE ||
            (in->settings.can_mark_concurrently && !in->plan.marking_holdoff && is_large(in)));
}

/* A block's owner may be a dead object, whose finalizer would free it. */
static bool blocks_are_due(const struct policy_input *in) {
    return in->heap.taken_block_bytes >= in->plan.block_target;
}

static bool is_overdue(const struct policy_input *in) {
    return load_of(in) >= goal_of(in) || blocks_are_due(in) ||
           in->plan.minor_count >= in->settings.most_minors;
}

/* Marking starts one runway before the target. That is what the program will add to the heap while
 * the marker marks all that is alive. The initial mark scans the roots once more, so there must be
 * that much more to mark. */
static bool is_time_to_mark(const struct policy_input *in) {
    if (!in->settings.can_mark_concurrently || in->heap.needs_major || in->plan.marking_holdoff)
        return false;
    size_t markable = markable_bytes(&in->settings, &in->heap);
    if (in->settings.is_stressed)
        return in->settings.has_barrier ? is_large(in) : markable >= in->settings.concurrent_from;
    size_t live = expected_live(&in->plan, markable);
    size_t goal = goal_of(in);
    size_t margin = excess_of(goal, in->plan.major_occupied) / TRIGGER_DIVISOR;
    size_t runway = clamp(scaled(live, in->plan.cons_mark), margin, (TRIGGER_DIVISOR - 1) * margin);
    size_t load = load_of(in);
    if (in->settings.has_barrier)
        return is_large(in) && (load + runway >= goal || blocks_are_due(in) ||
                                in->plan.minor_count > in->settings.most_minors / 2);
    return live >= in->settings.concurrent_from + in->heap.root_bytes && load + runway >= goal &&
           load + margin >= in->plan.occupied + in->settings.least_allocation;
}

/* Without a barrier there may be no minor collection to share a pause with. */
bool policy_wants_marking(const struct policy_input *in) {
    return in->settings.has_barrier &&
           (in->heap.phase == PHASE_IDLE ||
            (in->heap.phase == PHASE_COMPACTING && !in->settings.is_stressed)) &&
           is_time_to_mark(in);
}

/* The marker is on schedule if it has done as much of its work as the program has used of the
 * runway. Young bytes count as far as they will survive, so that assists do not come in bursts. */
static bool marker_is_behind(const struct policy_input *in) {
    if (in->heap.phase != PHASE_MARKING)
        return false;
    size_t grown =
        in->settings.has_barrier ? expected_old(in) : markable_bytes(&in->settings, &in->heap);
    size_t used = excess_of(grown, in->plan.marking_from);
    size_t left = excess_of(goal_of(in), max_size(grown, load_of(in)));
    return is_overdue(in) ||
           share_of(in->heap.black_bytes, in->plan.marking_work) + POLICY_SCALE / 8 <
               share_of(used, used + left);
}

uint64_t policy_assist_ns(const struct policy_input *in) {
    return in->settings.pause_ns / (is_overdue(in) ? 5 : 20);
}

struct plan policy_after_initial_mark(const struct policy_input *in, bool has_started) {
    struct plan plan = in->plan;
    plan.marking_from = markable_bytes(&in->settings, &in->heap);
    plan.marking_work = expected_live(&plan, plan.marking_from);
    plan.marking_holdoff = !has_started;
    return plan;
}

/* Without a barrier the marker cannot reach what only the program's mark procedures do. If that is
 * most of the heap, starting afresh is quicker, and keeps no floating garbage. */
bool policy_wants_remark(const struct policy_input *in) {
    return (in->heap.phase == PHASE_MARKING || in->heap.phase == PHASE_MARKED) &&
           (in->heap.black_bytes >= in->plan.marking_work / 4 || in->settings.is_stressed);
}

/* ---- Increments ---- */

/* A pause scans about a byte of them in a nanosecond. */
bool policy_may_scan_regions(const struct policy_input *in) {
    return in->heap.region_bytes <= in->settings.pause_ns;
}

bool policy_gives_up_regions(const struct policy_input *in) {
    return in->heap.phase == PHASE_MARKED && !policy_may_scan_regions(in) && is_overdue(in);
}

/* The heap has passed its goal by as much again as it was meant to grow. */
bool policy_marking_is_late(const struct policy_input *in) {
    return in->settings.is_stressed || load_of(in) >= goal_of(in) + headroom_of(in);
}

static bool wants_increment(const struct policy_input *in) {
    enum phase phase = in->heap.phase;
    bool has_work = phase == PHASE_MARKED
                        ? policy_may_scan_regions(in) || in->heap.has_uncalled || is_overdue(in)
                        : phase == PHASE_CLEARING || phase == PHASE_SWEEPING ||
                              (phase == PHASE_COMPACTING && policy_may_scan_regions(in));
    return has_work && !in->settings.is_stressed && in->heap.now_ns >= in->plan.next_increment_ns;
}

/* The program gets as much time as the increment took, unless the heap is outgrowing its goal. */
struct plan policy_after_increment(const struct policy_input *in, uint64_t pause_ns) {
    struct plan plan = in->plan;
    bool hurries = in->heap.phase >= PHASE_MARKING && is_overdue(in);
    plan.next_increment_ns = in->heap.now_ns + (hurries ? pause_ns / 4 : pause_ns);
    return plan;
}

/* Where stopping and the roots alone take longer than the target, shorter work would only multiply
 * that cost. */
uint64_t policy_marking_ns(const struct policy_input *in, bool is_major, uint64_t fixed_ns) {
    if (is_major && (!in->settings.can_mark_concurrently || in->settings.concurrent_from ||
                     in->plan.marking_holdoff || in->heap.phase != PHASE_IDLE))
        return 0;
    return max_size(in->settings.pause_ns / 4 * (is_major ? 5 : 3), 2 * fixed_ns);
}

uint64_t policy_increment_ns(const struct policy_input *in, uint64_t fixed_ns, uint64_t pause_ns) {
    uint64_t target_ns = in->settings.pause_ns;
    if (in->settings.is_stressed)
        return STRESSED_INCREMENT_NS;
    return max_size(clamp(excess_of(target_ns / 4 * 3, pause_ns), target_ns / 8, target_ns / 2),
                    2 * fixed_ns);
}

/* ---- Regions ---- */

/* Threads fill their regions side by side, so each that can run has the option's worth. */
static bool regions_are_too_large(const struct policy_input *in) {
    return in->heap.region_bytes > in->plan.region_target &&
           in->heap.region_bytes / in->settings.region_limit >= in->settings.runnable_threads;
}

struct plan policy_after_survey_start(const struct policy_input *in) {
    struct plan plan = in->plan;
    plan.survey_from = in->heap.region_bytes;
    return plan;
}

struct plan policy_after_survey(const struct policy_input *in, bool has_found_garbage) {
    struct plan plan = in->plan;
    plan.region_target =
        region_target_for(in, has_found_garbage ? in->heap.region_bytes : plan.survey_from);
    return plan;
}

static struct decision decide_for_regions(const struct policy_input *in) {
    if (in->heap.survey == SURVEY_RUNNING)
        return (struct decision){.action = in->heap.region_bytes / 2 > in->plan.survey_from
                                               ? ACTION_ASSIST
                                               : ACTION_NONE};
    if (in->heap.survey == SURVEY_DONE)
        return (struct decision){ACTION_MINOR, .cause = "regions"};
    if (!regions_are_too_large(in))
        return (struct decision){.action = ACTION_NONE};
    bool surveys = is_incremental(in);
    return (struct decision){surveys ? ACTION_MINOR : ACTION_MAJOR, "regions",
                             .surveys_regions = surveys};
}

/* ---- When to collect ---- */

/* Each thread's allocation buffers hold a page for every size that it has used, so many threads can
 * fill the heap with nearly empty pages. This must be seen well before the limit: by then, objects
 * that cannot move would have tied every page to its size. */
static bool buffers_fill_heap(const struct policy_input *in) {
    size_t quarter = in->settings.heap_limit / 4;
    return excess_of(in->settings.threads, 1) * PAGES_PER_THREAD * in->settings.page_size >
               quarter &&
           in->heap.page_bytes > max_size(quarter, in->plan.least_pages + quarter / 32) &&
           excess_of(in->heap.page_bytes, in->heap.block_bytes) >
               2 * (in->heap.old_bytes + in->heap.young_bytes + in->heap.region_bytes);
}

/* A minor collection that frees little only keeps the pauses short. That is of no use just before a
 * major collection that marks everything in its pause. */
static bool has_many_survivors(const struct policy_input *in, size_t young) {
    return young >= in->plan.young_bound &&
           (in->plan.survival < POLICY_SCALE / 4 * 3 || in->heap.phase != PHASE_IDLE ||
            expected_live(&in->plan, target_of(in)) >= least_large(in));
}

/* A region's references to young data take the barrier's slow path, until that data is old. */
static bool nursery_is_full(const struct policy_input *in) {
    size_t young = in->heap.young_bytes + in->heap.finalizer_bytes;
    return young >= in->settings.nursery || has_many_survivors(in, young) ||
           in->heap.old_slots > in->settings.pause_ns / NS_PER_OLD_SLOT ||
           (generational_page_bytes(&in->heap) >= in->plan.footprint &&
            young >= in->plan.least_nursery) ||
           in->heap.region_slots > in->heap.young_bytes / BYTES_PER_YOUNG_SLOT + FREE_YOUNG_SLOTS;
}

/* Old data alone can reach the target, because what escapes an epoch is never young. */
static bool target_is_reached(const struct policy_input *in) {
    size_t target = target_of(in) + overdraft(in);
    size_t young = in->heap.young_bytes + in->heap.finalizer_bytes;
    bool is_under_way =
        in->settings.has_barrier && in->heap.phase != PHASE_IDLE && is_incremental(in);
    return (in->heap.old_bytes >= target && !is_under_way) ||
           (in->heap.old_bytes + young >= target && young >= least_young(in));
}

/* A minor collection is skipped if it would only bring on a major one. Without a barrier the user
 * has asked for minor collections, so one is tried after each major one, but none that would undo
 * the concurrent marker's work. */
static bool allows_minor(const struct policy_input *in) {
    if (is_incremental(in))
        return in->settings.is_generational;
    bool counts_survivors =
        in->settings.has_barrier ? !in->plan.is_promoting : in->plan.minor_count != 0;
    size_t old = in->heap.old_bytes +
                 (counts_survivors ? scaled(in->heap.young_bytes, in->plan.survival) : 0);
    return in->settings.is_generational && !in->heap.needs_major &&
           in->plan.minor_count < in->settings.most_minors &&
           (in->settings.has_barrier || in->heap.phase == PHASE_IDLE) &&
           old + least_young(in) < target_of(in) + overdraft(in);
}

static struct decision decide_by_growth(const struct policy_input *in) {
    enum phase phase = in->heap.phase;
    struct decision for_regions = decide_for_regions(in);
    if (for_regions.action > ACTION_ASSIST)
        return for_regions;
    /* Blocks can be taken far faster than any marker runs, so they get only as much again. */
    if (blocks_are_due(in) &&
        (!is_incremental(in) ||
         in->heap.taken_block_bytes - in->plan.block_target >= in->plan.block_room))
        return (struct decision){ACTION_MAJOR, "blocks", .forbids_floating_garbage = true};
    if (!in->settings.is_stressed && policy_wants_marking(in))
        return (struct decision){ACTION_MINOR, blocks_are_due(in) ? "blocks" : "growth",
                                 .starts_marking = true};
    if (in->settings.has_barrier && wants_increment(in))
        return (struct decision){ACTION_MINOR, .cause = "growth"};
    /* Under stress marking starts again at once, so remarks would follow each other for ever. */
    if (!in->settings.has_barrier && phase == PHASE_MARKED && !in->settings.is_stressed &&
        policy_wants_remark(in))
        return (struct decision){ACTION_MAJOR, .cause = "growth"};
    /* A major collection copies nothing, so it would scatter survivors over a full nursery's pages.
     * While they are being promoted it comes straight after a minor one. */
    if (nursery_is_full(in) || target_is_reached(in) ||
        (in->plan.is_promoting && !allows_minor(in))) {
        if (allows_minor(in))
            return (struct decision){ACTION_MINOR, .cause = "nursery"};
        if (in->settings.has_barrier || phase != PHASE_MARKING)
            return (struct decision){ACTION_MAJOR, .cause = "growth"};
    }
    if (!in->settings.has_barrier && phase == PHASE_IDLE && is_time_to_mark(in) &&
        (in->settings.is_stressed || !allows_minor(in)))
        return (struct decision){.action = ACTION_INITIAL_MARK};
    return marker_is_behind(in) ? (struct decision){.action = ACTION_ASSIST} : for_regions;
}

struct decision policy_decide(const struct policy_input *in) {
    if (in->settings.is_manual)
        return (struct decision){.action = ACTION_NONE};
    if (in->heap.lacks_descriptors)
        return (struct decision){ACTION_MAJOR, "descriptors", .forbids_floating_garbage = true};
    if (buffers_fill_heap(in))
        return (struct decision){ACTION_MAJOR, "gaps", .forbids_floating_garbage = true,
                                 .merges_regions = true};
    return decide_by_growth(in);
}

/* Survivors of epochs can fill the heap with no allocation outside an epoch. */
enum action policy_end_epoch(const struct policy_input *in) {
    bool is_full = !in->settings.is_manual &&
                   in->heap.old_bytes > max_size(planned_target(in), in->settings.min_heap);
    return is_full || in->heap.needs_major ? ACTION_MAJOR : ACTION_MINOR;
}

/* New objects or copied survivors may yet fill the sparse pages that a major collection leaves. So
 * they are compacted only if the next collection finds them still sparse. */
static bool is_time_to_compact(const struct policy_input *in) {
    return in->plan.has_put_off_compaction && !in->plan.is_promoting &&
           in->heap.phase == PHASE_IDLE;
}

bool policy_may_compact(const struct policy_input *in) {
    return is_time_to_compact(in) && !is_incremental(in);
}

/* Listing the slots reads the whole heap, so it must free a good share of that. */
bool policy_wants_incremental_compaction(const struct policy_input *in) {
    if (in->settings.is_stressed)
        return in->plan.has_put_off_compaction && in->heap.phase == PHASE_IDLE && is_large(in);
    return is_time_to_compact(in) && is_incremental(in) &&
           in->plan.sparse_bytes >= in->heap.page_bytes / 4;
}
