/* How the policy's plan follows from a collection: what is alive, the next targets, and how much
 * fits in a pause. */
#include "gc/policy_sizes.h"

enum {
    MOST_SLACK = 3,          /* times the size that the heap needs */
    FIRST_MARKED_PER_NS = 2, /* bytes, in a pause */
    MOST_MARKED_PER_NS = 8,
    LEAST_TIMED_BYTES = 2 << 20,
    LEAST_YOUNG_BOUND = 256 << 10,
};

/* With a barrier a late marker makes long pauses, so the first one starts as early as allowed. */
#define UNKNOWN_CONS_MARK (64 * POLICY_SCALE)

/* An object that was added during concurrent marking may survive as floating garbage. In a queue
 * all of them do, through the links of dead nodes. So they are expected to last only as well as the
 * growth before the initial mark did, and the rest of them earn no headroom. */
static void estimate_live(struct policy_input *in, const struct collection_outcome *outcome) {
    struct plan *plan = &in->plan;
    size_t grown_to = markable_bytes(&in->settings, &outcome->before) +
                      (in->settings.has_barrier ? outcome->tenured_bytes : 0);
    size_t added = excess_of(grown_to, plan->marking_from);
    if (outcome->before.phase != PHASE_IDLE)
        plan->cons_mark = clamp(
            share_of(added, excess_of(max_size(outcome->before.black_bytes, in->heap.old_bytes / 2),
                                      outcome->before.assisted_bytes)),
            plan->cons_mark == UNKNOWN_CONS_MARK ? 0 : plan->cons_mark / 4 * 3, 4 * POLICY_SCALE);
    added = outcome->is_remark ? added : 0;
    size_t newer = in->settings.has_barrier ? added : min_size(added, outcome->tenured_bytes);
    size_t growth = excess_of(grown_to, added + plan->steady_live);
    plan->major_occupied = in->heap.old_bytes;
    size_t live = in->heap.old_bytes - outcome->census.wasted_bytes;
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
    size_t discount =
        outcome->census.unscanned_bytes / 100 * (100 - in->settings.unscanned_percent);
    size_t headroom =
        headroom_for(&in->settings, excess_of(plan->steady_live, discount), in->heap.root_bytes);
    size_t needed = plan->steady_live + headroom;
    plan->size = clamp(decayed(plan->size), needed, MOST_SLACK * needed);
    plan->target = max_size(plan->size, in->heap.old_bytes + headroom / 2);
    bool has_traced_regions = !outcome->is_remark || !in->settings.has_barrier;
    plan->region_target = region_target_for(in, has_traced_regions ? in->heap.region_bytes : 0);
    plan->block_room = max_size(in->heap.page_bytes, in->settings.region_limit);
    plan->block_target = in->heap.taken_block_bytes + plan->block_room;
    plan->sparse_bytes = outcome->census.sparse_bytes;
}

/* The bound falls at once to what would have met the target, and rises by no more than doubling. A
 * collection that was abandoned shows only that it was far too high. */
static size_t next_young_bound(const struct policy_input *in,
                               const struct collection_outcome *outcome) {
    size_t bound = in->plan.young_bound;
    uint64_t aim_ns = max_size(in->settings.pause_ns / 5 * 3, outcome->fixed_ns);
    size_t young = outcome->before.young_bytes + outcome->before.finalizer_bytes;
    size_t fitting = scaled(young, min_size(share_of(aim_ns, outcome->work_ns), 4 * POLICY_SCALE));
    if (outcome->is_abandoned || outcome->work_ns > aim_ns)
        return max_size(outcome->is_abandoned ? young / 4 : fitting, LEAST_YOUNG_BOUND);
    return clamp(fitting, bound, 2 * min_size(bound, SIZE_MAX / 2) | 1);
}

/* Until a major collection in one pause has been timed, minor ones show how quick marking is. After
 * that the estimate creeps up, so that one slow pause does not settle the matter. */
static void learn_marking_rate(struct policy_input *in, const struct collection_outcome *outcome) {
    struct plan *plan = &in->plan;
    bool is_whole = outcome->is_major && !outcome->is_remark;
    size_t marked = is_whole ? in->heap.old_bytes + in->heap.region_bytes : outcome->survived_bytes;
    if (outcome->was_major)
        plan->marked_in_pause = min_size(plan->marked_in_pause, in->heap.old_bytes) / 2;
    else if (outcome->is_remark && plan->has_timed_major)
        plan->marked_in_pause =
            min_size(plan->marked_in_pause + plan->marked_in_pause / DECAY_DIVISOR,
                     MOST_MARKED_PER_NS * in->settings.pause_ns);
    else if (!outcome->work_ns || outcome->is_abandoned || marked < LEAST_TIMED_BYTES ||
             (!is_whole && plan->has_timed_major))
        return;
    else
        plan->marked_in_pause = scaled(marked, share_of(in->settings.pause_ns, outcome->work_ns));
    plan->has_timed_major |= is_whole || outcome->was_major;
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
                        2 * plan->survival <= POLICY_SCALE && footprint >= taken + least;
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
    plan->occupied = in->heap.old_bytes;
    plan->least_pages =
        min_size(in->heap.page_bytes, outcome->is_major ? SIZE_MAX : plan->least_pages);
    plan->minor_count = outcome->is_major ? 0 : plan->minor_count + !outcome->ends_epoch;
    /* Without a barrier the end of an epoch undoes the marker's work, and another is likely. */
    plan->marking_holdoff = outcome->ends_epoch ? 2 : excess_of(plan->marking_holdoff, 1);
    /* Under stress, collections in one pause get their turn too. */
    if (in->settings.is_stressed && in->settings.has_barrier && outcome->is_remark)
        plan->marking_holdoff = 8;
    learn_marking_rate(&next, outcome);
    if (outcome->work_ns && !outcome->was_major && (!outcome->is_major || outcome->is_remark)) {
        plan->young_bound = next_young_bound(in, outcome);
        plan->root_ns = min_size(outcome->fixed_ns, 2 * plan->root_ns + NS_PER_MS / 16);
    }
    if (outcome->is_major) {
        estimate_live(&next, outcome);
        set_targets(&next, outcome);
    }
    plan_nursery(&next, outcome);
    return *plan;
}

struct plan policy_first_plan(const struct policy_settings *settings) {
    struct policy_input first = {
        *settings,
        .plan = {.footprint = SIZE_MAX, .young_bound = SIZE_MAX, .growth_survival = POLICY_SCALE}};
    first.plan.marked_in_pause = FIRST_MARKED_PER_NS * settings->pause_ns;
    first.plan.cons_mark = settings->has_barrier ? UNKNOWN_CONS_MARK : POLICY_SCALE / 4;
    set_targets(&first, &(struct collection_outcome){0});
    return first.plan;
}
