/* The heap's target and the marking trigger follow Go's pacer (Knyszek, "GC Pacer Redesign", 2021),
 * with libgc's free space divisor as a parameter. The choice between a minor and a major collection
 * follows Appel ("Simple Generational Garbage Collection and Fast Allocation", 1989): the nursery
 * gets the room that old data leaves, and a major collection comes when that is too little. */
#include "gc/policy.h"

enum {
    DECAY_DIVISOR = 32,        /* by which a remembered size falls at each major collection */
    MOST_SLACK = 3,            /* times the size that the heap needs */
    LEAST_YOUNG_DIVISOR = 4,   /* of the headroom: less young data is not worth a collection */
    MOST_SURVIVORS = 4 << 20,  /* bytes that one minor pause should have to mark */
    TRIGGER_DIVISOR = 8,       /* of the headroom, at either end of which no marking starts */
    BYTES_PER_YOUNG_SLOT = 32, /* that can be traced in the time that remembering a slot takes */
    FREE_YOUNG_SLOTS = 8 << 10,
    PAGES_PER_THREAD = 16, /* a guess at what a thread's allocation buffers hold */
    EPOCH_SCAN_FACTOR = 4, /* bytes that the ends of epochs may scan for each one allocated */
    MOST_EPOCH_DEBT = 256 << 20
};

/* With a barrier a late marker makes long pauses, so the first one starts as early as allowed. */
#define UNKNOWN_CONS_MARK (64 * POLICY_SCALE)
#define LONGEST_ASSIST_NS (4 * NS_PER_MS)

static size_t scaled(size_t bytes, size_t share) {
    return bytes / POLICY_SCALE * share;
}

static size_t share_of(size_t part, size_t whole) {
    return whole ? part * POLICY_SCALE / whole : POLICY_SCALE;
}

static size_t clamp(size_t value, size_t least, size_t most) {
    return min_size(max_size(value, least), most);
}

static size_t decayed(size_t bytes) {
    return bytes - bytes / DECAY_DIVISOR;
}

/* ---- The target ---- */

/* The heap may grow in proportion to the work of tracing it. With a divisor of 2 and no discount
 * for objects without references, this is Go's rule. With libgc's values it is libgc's. */
static size_t headroom_for(const struct policy_settings *settings, size_t traced_bytes,
                           size_t root_bytes) {
    size_t work = 2 * traced_bytes + root_bytes;
    return (settings->base_headroom + work / settings->divisor) / 100 * settings->growth_percent;
}

/* Regions are part of what the heap holds, so they earn the control space some growth. */
static size_t target_of(const struct policy_input *in) {
    size_t least =
        in->settings.least_allocation ? in->plan.occupied + in->settings.least_allocation : 0;
    return max_size(max_size(in->plan.target, in->settings.min_heap), least) +
           in->heap.region_peak / 100 * in->settings.growth_percent;
}

static size_t headroom_of(const struct policy_input *in) {
    return excess_of(target_of(in), in->plan.major_occupied);
}

static size_t least_young(const struct policy_input *in) {
    return min_size(headroom_of(in) / LEAST_YOUNG_DIVISOR, in->settings.nursery);
}

/* What the marker has found is mostly alive, so the next target will leave room for it. The heap
 * may use some of that room early, which spares a long pause while the marker is behind. */
static size_t overdraft(const struct policy_input *in) {
    if (in->heap.phase == PHASE_IDLE)
        return 0;
    size_t headroom = excess_of(in->plan.target, in->plan.major_occupied);
    size_t next_target =
        in->heap.black_bytes + headroom_for(&in->settings, in->heap.black_bytes, 0);
    return clamp(excess_of(next_target, in->plan.target), headroom / 4, headroom);
}

/* The estimate starts from the bytes that were surely live. Otherwise a marker that lags would keep
 * itself going on its own floating garbage. */
static size_t expected_live(const struct plan *plan, size_t occupied) {
    return plan->surely_live +
           scaled(excess_of(occupied, plan->surely_live), plan->growth_survival);
}

/* ---- Concurrent marking ---- */

/* With a barrier the marker leaves young objects to the minor collections. */
static size_t markable_bytes(const struct policy_settings *settings,
                             const struct heap_statistics *heap) {
    return heap->old_bytes + (settings->has_barrier ? 0 : heap->young_bytes);
}

/* What counts against the target by the time that the policy is next asked. */
static size_t load_of(const struct policy_input *in) {
    if (in->settings.has_barrier)
        return in->heap.old_bytes + in->plan.last_survivors + least_young(in);
    return in->heap.old_bytes + in->heap.young_bytes + in->heap.finalizer_bytes;
}

/* Marking starts one runway before the target. That is what the program will add to the heap while
 * the marker marks all that is alive. The initial mark scans the roots once more, so there must be
 * that much more to mark. */
static bool is_time_to_mark(const struct policy_input *in) {
    if (!in->settings.can_mark_concurrently || in->settings.is_managed || in->heap.needs_major ||
        in->plan.marking_holdoff)
        return false;
    size_t markable = markable_bytes(&in->settings, &in->heap);
    if (in->settings.is_stressed)
        return markable >= in->settings.concurrent_from;
    size_t live = expected_live(
        &in->plan, markable + (in->settings.has_barrier ? in->plan.last_survivors : 0));
    size_t margin = headroom_of(in) / TRIGGER_DIVISOR;
    size_t runway = clamp(scaled(live, in->plan.cons_mark), margin, (TRIGGER_DIVISOR - 1) * margin);
    size_t load = load_of(in);
    bool has_had_many_minors =
        in->settings.has_barrier && in->plan.minor_count > in->settings.most_minors / 2;
    return live >= in->settings.concurrent_from + in->heap.root_bytes &&
           (load + runway >= target_of(in) || has_had_many_minors) &&
           load + margin >= in->plan.occupied + in->settings.least_allocation;
}

/* Without a barrier there may be no minor collection to share a pause with. */
bool policy_wants_marking(const struct policy_input *in) {
    return in->settings.has_barrier && (in->heap.phase != PHASE_IDLE || is_time_to_mark(in));
}

/* A program can promote data as fast as the marker marks it. What was left at the end would make
 * one long pause, so each minor pause past the target takes on a part. */
uint64_t policy_assist_ns(const struct policy_input *in, uint64_t pause_ns) {
    bool is_late = load_of(in) >= target_of(in);
    return is_late ? min_size(2 * pause_ns, LONGEST_ASSIST_NS) : 0;
}

struct plan policy_after_initial_mark(const struct policy_input *in, bool has_started) {
    struct plan plan = in->plan;
    if (in->heap.phase == PHASE_IDLE)
        plan.marking_from = markable_bytes(&in->settings, &in->heap);
    plan.marking_holdoff = !has_started;
    return plan;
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
static bool has_many_survivors(const struct policy_input *in) {
    return in->settings.has_barrier &&
           scaled(in->heap.young_bytes, in->plan.survival) >= MOST_SURVIVORS &&
           (in->plan.survival < POLICY_SCALE / 4 * 3 ||
            expected_live(&in->plan, max_size(in->plan.target, in->settings.min_heap)) >=
                in->settings.concurrent_from);
}

static size_t generational_page_bytes(const struct heap_statistics *heap) {
    return excess_of(heap->page_bytes, heap->region_bytes + heap->block_bytes);
}

/* A region's references to young data take the barrier's slow path, until that data is old. */
static bool nursery_is_full(const struct policy_input *in) {
    size_t young = in->heap.young_bytes + in->heap.finalizer_bytes;
    return young >= in->settings.nursery || has_many_survivors(in) ||
           (generational_page_bytes(&in->heap) >= in->plan.footprint &&
            young >= in->plan.least_nursery) ||
           in->heap.young_slots > in->heap.young_bytes / BYTES_PER_YOUNG_SLOT + FREE_YOUNG_SLOTS;
}

/* Old data alone can reach the target, because what escapes an epoch is never young. */
static bool target_is_reached(const struct policy_input *in) {
    size_t target = target_of(in) + overdraft(in);
    size_t young = in->heap.young_bytes + in->heap.finalizer_bytes;
    return in->heap.old_bytes >= target ||
           (in->heap.old_bytes + young >= target && young >= least_young(in));
}

/* A minor collection is skipped if it would only bring on a major one. Without a barrier the user
 * has asked for minor collections, so one is tried after each major one, but none that would undo
 * the concurrent marker's work. */
static bool allows_minor(const struct policy_input *in) {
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
    /* Threads fill their regions side by side, so each that can run has the option's worth. */
    if (in->heap.region_bytes > in->plan.region_target &&
        in->heap.region_bytes / in->settings.region_limit >= in->settings.runnable_threads)
        return (struct decision){ACTION_MAJOR, .cause = "regions"};
    /* A block's owner may be a dead object, whose finalizer would free it. */
    if (in->heap.taken_block_bytes >= in->plan.block_target)
        return (struct decision){ACTION_MAJOR, "blocks", .forbids_floating_garbage = true};
    /* Under stress marking starts again at once, so remarks would follow each other for ever. */
    if (in->heap.phase == PHASE_MARKED && !in->settings.is_stressed)
        return (struct decision){ACTION_MAJOR, .cause = "growth"};
    /* A major collection copies nothing, so it would scatter survivors over a full nursery's pages.
     * While they are being promoted it comes straight after a minor one. */
    if (nursery_is_full(in) || target_is_reached(in) ||
        (in->plan.is_promoting && !allows_minor(in)))
        return allows_minor(in) ? (struct decision){ACTION_MINOR, .cause = "nursery"}
                                : (struct decision){ACTION_MAJOR, .cause = "growth"};
    if (!in->settings.has_barrier && in->heap.phase == PHASE_IDLE && is_time_to_mark(in) &&
        (in->settings.is_stressed || !allows_minor(in)))
        return (struct decision){.action = ACTION_INITIAL_MARK};
    return (struct decision){.action = ACTION_NONE};
}

struct decision policy_decide(const struct policy_input *in) {
    if (in->settings.is_manual)
        return (struct decision){.action = ACTION_NONE};
    if (in->heap.lacks_descriptors)
        return (struct decision){ACTION_MAJOR, "descriptors", .forbids_floating_garbage = true};
    if (buffers_fill_heap(in))
        return (struct decision){ACTION_MAJOR, "gaps", .forbids_floating_garbage = true,
                                 .merges_regions = true};
    if (in->settings.is_managed)
        return (struct decision){.action = ACTION_NONE};
    return decide_by_growth(in);
}

/* Survivors of epochs can fill the heap with no allocation outside an epoch. */
enum action policy_end_epoch(const struct policy_input *in) {
    if (in->plan.epoch_debt >= MOST_EPOCH_DEBT)
        return ACTION_NONE;
    bool is_full = !in->settings.is_managed && !in->settings.is_manual &&
                   in->heap.old_bytes > max_size(in->plan.target, in->settings.min_heap);
    return is_full || in->heap.needs_major ? ACTION_MAJOR : ACTION_MINOR;
}

/* New objects or copied survivors may yet fill the sparse pages that a major collection leaves. So
 * they are compacted only if the next collection finds them still sparse. */
bool policy_may_compact(const struct plan *plan) {
    return plan->has_put_off_compaction && !plan->is_promoting;
}

/* ---- Learning from a collection ---- */

struct plan policy_after_epoch(size_t allocated_bytes, struct plan plan) {
    plan.epoch_debt = excess_of(plan.epoch_debt, EPOCH_SCAN_FACTOR * allocated_bytes);
    return plan;
}

/* An object that was added during concurrent marking may survive as floating garbage. In a queue
 * all of them do, through the links of dead nodes. So they are expected to last only as well as the
 * growth before the initial mark did, and the rest of them earn no headroom. */
static void estimate_live(struct policy_input *in, const struct collection_outcome *outcome) {
    struct plan *plan = &in->plan;
    size_t grown_to = markable_bytes(&in->settings, &outcome->before) +
                      (in->settings.has_barrier ? outcome->tenured_bytes : 0);
    size_t added = excess_of(grown_to, plan->marking_from);
    if (outcome->before.phase != PHASE_IDLE)
        plan->cons_mark = clamp(share_of(added, outcome->before.black_bytes),
                                plan->cons_mark == UNKNOWN_CONS_MARK ? 0 : plan->cons_mark / 4 * 3,
                                4 * POLICY_SCALE);
    added = outcome->is_remark ? added : 0;
    size_t newer = in->settings.has_barrier ? added : min_size(added, outcome->tenured_bytes);
    size_t growth = excess_of(grown_to, added + plan->steady_live);
    plan->major_occupied = in->heap.old_bytes;
    size_t live = in->heap.old_bytes - outcome->wasted_bytes;
    plan->growth_survival =
        share_of(min_size(excess_of(live, newer + plan->steady_live), growth), growth);
    plan->surely_live = excess_of(live, excess_of(newer, scaled(added, plan->growth_survival)));
    /* Without a barrier `newer` is only an upper bound, so some of it gets the benefit of doubt. */
    if (!in->settings.has_barrier)
        plan->surely_live = clamp(excess_of(live, newer) / 2 * 3, plan->surely_live, live);
    plan->steady_live = max_size(plan->surely_live, min_size(live, plan->steady_live));
}

/* The size shrinks slowly, so that one collection at a low point does not undo the growth before
 * it. The target ignores max_heap, since an allocation that meets that limit collects anyway. */
static void set_targets(struct policy_input *in, const struct collection_outcome *outcome) {
    struct plan *plan = &in->plan;
    size_t discount = outcome->unscanned_bytes / 100 * (100 - in->settings.unscanned_percent);
    size_t headroom =
        headroom_for(&in->settings, excess_of(plan->steady_live, discount), in->heap.root_bytes);
    size_t needed = plan->steady_live + headroom;
    plan->size = clamp(decayed(plan->size), needed, MOST_SLACK * needed);
    plan->target = max_size(plan->size, in->heap.old_bytes + headroom / 2);
    /* Collecting regions traces the control space too, so a large one must make that rarer. */
    size_t regions =
        in->heap.region_bytes + in->heap.region_bytes / 100 * in->settings.growth_percent;
    plan->region_target =
        max_size(max_size(in->settings.region_limit, regions + in->heap.old_bytes),
                 decayed(plan->region_target));
    plan->block_target =
        in->heap.taken_block_bytes + max_size(in->heap.page_bytes, in->settings.region_limit);
}

/* While most young objects die, new ones get whole pages, and the holes among old objects are left
 * to copied survivors: see Note [Promotion]. The footprint bounds the pages that this may take. A
 * collection that was asked for or forced wants its memory back, and so ends that. */
static void plan_nursery(struct policy_input *in, const struct collection_outcome *outcome) {
    struct plan *plan = &in->plan;
    size_t target = target_of(in);
    size_t least = least_young(in) / 2;
    size_t used = generational_page_bytes(&in->heap);
    size_t taken = excess_of(used, outcome->reusable_bytes);
    size_t footprint =
        max_size(clamp(taken, target, target + 2 * least) + least, used + in->heap.spare_bytes);
    bool may_go_on = outcome->is_automatic || (!outcome->is_major && plan->footprint != SIZE_MAX);
    bool avoids_holes = may_go_on && in->settings.has_barrier && in->settings.is_generational &&
                        !in->settings.is_managed && 2 * plan->survival <= POLICY_SCALE &&
                        footprint >= taken + least;
    plan->footprint = avoids_holes ? footprint : SIZE_MAX;
    plan->is_promoting =
        avoids_holes && (outcome->is_major ? plan->is_promoting : outcome->has_moved);
    plan->least_nursery = max_size(least / 2, outcome->reusable_bytes);
}

struct plan policy_after_collection(const struct policy_input *in,
                                    const struct collection_outcome *outcome) {
    struct policy_input next = *in;
    struct plan *plan = &next.plan;
    size_t young = outcome->before.young_bytes;
    if (young)
        plan->survival = share_of(min_size(outcome->survived_bytes, young), young);
    plan->has_put_off_compaction = outcome->is_major && outcome->is_automatic;
    plan->last_survivors = outcome->survived_bytes;
    plan->occupied = in->heap.old_bytes;
    plan->least_pages =
        min_size(in->heap.page_bytes, outcome->is_major ? SIZE_MAX : plan->least_pages);
    plan->minor_count = outcome->is_major ? 0 : plan->minor_count + !outcome->ends_epoch;
    /* Without a barrier the end of an epoch undoes the marker's work, and another is likely. */
    plan->marking_holdoff = outcome->ends_epoch ? 2 : excess_of(plan->marking_holdoff, 1);
    plan->epoch_debt += outcome->ends_epoch ? outcome->scanned_bytes : 0;
    if (outcome->is_major) {
        estimate_live(&next, outcome);
        set_targets(&next, outcome);
    }
    plan_nursery(&next, outcome);
    return *plan;
}

struct plan policy_first_plan(const struct policy_settings *settings) {
    struct policy_input first = {*settings,
                                 .plan = {.footprint = SIZE_MAX, .growth_survival = POLICY_SCALE}};
    first.plan.cons_mark = settings->has_barrier ? UNKNOWN_CONS_MARK : POLICY_SCALE / 4;
    set_targets(&first, &(struct collection_outcome){0});
    return first.plan;
}
