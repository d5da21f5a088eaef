/* The policy alone. No heap is started. */
#include "gc/policy.h"
#include "tests/support/test.h"

#include <string.h>

static struct policy_settings settings;
static struct heap_statistics heap;
static struct plan plan;

#define NOW (&(struct policy_input){settings, heap, plan})

static void begin(bool has_barrier) {
    settings = (struct policy_settings){.min_heap = 8 * MIB,
                                        .nursery = has_barrier ? 32 * MIB : SIZE_MAX,
                                        .region_limit = 32 * MIB,
                                        .concurrent_from = 32 * MIB,
                                        .growth_percent = 100,
                                        .pause_ns = 5 * NS_PER_MS,
                                        .heap_limit = 16 * GIB,
                                        .page_size = 32 * KIB,
                                        .threads = 1,
                                        .runnable_threads = 1,
                                        .divisor = 2,
                                        .unscanned_percent = 100,
                                        .most_minors = SIZE_MAX,
                                        .has_barrier = has_barrier,
                                        .is_generational = has_barrier};
    heap = (struct heap_statistics){0};
    plan = policy_first_plan(&settings);
}

static struct decision decide(void) {
    return policy_decide(NOW);
}

/* Leaves `old` bytes, of which `survivors` were young. */
static void collect(struct collection_outcome outcome, size_t old, size_t survivors) {
    outcome.before = heap;
    outcome.survived_bytes = outcome.tenured_bytes = survivors;
    heap.old_bytes = heap.page_bytes = old;
    heap.young_bytes = 0;
    heap.phase = outcome.is_major ? PHASE_IDLE : heap.phase;
    plan = policy_after_collection(NOW, &outcome);
}

static void major(size_t live) {
    collect((struct collection_outcome){.is_major = true}, live, 0);
}

/* Allocates in steps of 64 KiB until the policy acts, and returns the MiB that are then young. */
static size_t allocate_until(enum action action) {
    while (decide().action == ACTION_NONE && heap.young_bytes < 64 * GIB)
        heap.young_bytes += 64 * KIB;
    ck_assert_int_eq(decide().action, action);
    return (heap.young_bytes + MIB / 2) / MIB;
}

TEST(the_heap_grows_to_min_heap_and_then_by_growth_percent) {
    begin(false);
    ck_assert_uint_eq(allocate_until(ACTION_MAJOR), 8);
    major(100 * MIB);
    ck_assert_uint_eq(allocate_until(ACTION_MAJOR), 100);
    begin(false);
    settings.growth_percent = 50;
    major(100 * MIB);
    ck_assert_uint_eq(allocate_until(ACTION_MAJOR), 50);
}

/* libgc: (2 * composite + atomic / 4 + roots) / divisor. */
TEST_LOOP(the_divisor_means_what_it_does_in_libgc, 3) {
    begin(false);
    settings.divisor = (size_t)_i + 2;
    settings.unscanned_percent = 12;
    heap.root_bytes = 12 * MIB;
    collect((struct collection_outcome){.is_major = true, .census.unscanned_bytes = 200 * MIB},
            320 * MIB, 0);
    ck_assert_uint_eq(allocate_until(ACTION_MAJOR), (2 * 120 + 48 + 12) / settings.divisor);
}

TEST(one_collection_at_a_low_point_does_not_shrink_the_heap) {
    begin(false);
    major(800 * MIB);
    major(400 * MIB);
    ck_assert_uint_gt(allocate_until(ACTION_MAJOR), 1100);
    for (int i = 0; i < 30; i++)
        major(400 * MIB);
    ck_assert_uint_eq(allocate_until(ACTION_MAJOR), 400);
    major(20 * MIB);
    ck_assert_uint_eq(allocate_until(ACTION_MAJOR), 100);
}

TEST(the_least_allocation_delays_a_collection) {
    begin(false);
    settings.least_allocation = 64 * MIB;
    major(10 * MIB);
    ck_assert_uint_eq(allocate_until(ACTION_MAJOR), 64);
}

TEST(minor_collections_go_on_until_old_data_leaves_too_little_room) {
    begin(true);
    settings.nursery = 4 * MIB;
    major(100 * MIB);
    for (heap.young_bytes = 4 * MIB; decide().action == ACTION_MINOR; heap.young_bytes = 4 * MIB)
        collect((struct collection_outcome){0}, heap.old_bytes + MIB, MIB);
    ck_assert_str_eq(decide().cause, "growth");
    ck_assert_uint_eq(heap.old_bytes / MIB, 195);
}

static void minor_taking(uint64_t fixed_ms, uint64_t work_ms) {
    collect((struct collection_outcome){.fixed_ns = fixed_ms * NS_PER_MS,
                                        .work_ns = work_ms * NS_PER_MS},
            heap.old_bytes, 0);
}

TEST(the_nursery_shrinks_at_once_to_meet_the_pause_target_and_grows_by_doubling) {
    begin(true);
    major(400 * MIB);
    ck_assert_uint_eq(allocate_until(ACTION_MINOR), 32);
    minor_taking(0, 24);
    ck_assert_uint_eq(allocate_until(ACTION_MINOR), 4);
    minor_taking(0, 1);
    ck_assert_uint_eq(allocate_until(ACTION_MINOR), 8);
    collect((struct collection_outcome){.work_ns = 1, .is_abandoned = true}, heap.old_bytes, 0);
    ck_assert_uint_eq(allocate_until(ACTION_MINOR), 2);
}

TEST_LOOP(minor_collections_that_free_nothing_come_only_before_marking, 2) {
    begin(true);
    settings.min_heap = 24 * MIB;
    settings.concurrent_from = (_i ? 16 : 32) * MIB;
    plan.survival = POLICY_SCALE;
    plan.young_bound = 4 * MIB;
    ck_assert_uint_eq(allocate_until(_i ? ACTION_MINOR : ACTION_MAJOR), _i ? 4 : 24);
}

TEST(a_major_collection_takes_one_pause_only_while_that_meets_the_target) {
    begin(true);
    settings.can_mark_concurrently = true;
    settings.concurrent_from = 0;
    collect((struct collection_outcome){.is_major = true, .work_ns = NS_PER_MS}, 20 * MIB, 0);
    plan.survival = POLICY_SCALE;
    allocate_until(ACTION_MAJOR);
    collect((struct collection_outcome){.is_major = true, .work_ns = 6 * NS_PER_MS}, 20 * MIB, 0);
    plan.survival = POLICY_SCALE;
    allocate_until(ACTION_MINOR);
    ck_assert(decide().starts_marking);
}

TEST(the_nursery_does_not_shrink_for_slow_roots) {
    begin(true);
    major(400 * MIB);
    allocate_until(ACTION_MINOR);
    minor_taking(30, 24);
    ck_assert_uint_eq(allocate_until(ACTION_MINOR), 32);
}

TEST(many_stores_into_old_objects_bring_on_a_minor_collection) {
    begin(true);
    major(400 * MIB);
    heap.old_slots = 50000;
    ck_assert_int_eq(decide().action, ACTION_NONE);
    heap.old_slots = 100000;
    ck_assert_int_eq(decide().action, ACTION_MINOR);
}

TEST_LOOP(with_a_barrier_a_large_heap_grows_by_the_square_root, 2) {
    begin(_i);
    major(4 * GIB);
    ck_assert_uint_eq((plan.target + MIB / 2) / MIB, 4096 + (_i ? 1024 : 4096));
}

TEST_LOOP(what_rules_out_a_minor_collection, 3) {
    begin(true);
    heap.needs_major = _i == 0;
    settings.is_generational = _i != 1;
    settings.most_minors = _i == 2 ? 0 : SIZE_MAX;
    allocate_until(ACTION_MAJOR);
}

TEST(each_thread_that_can_run_adds_the_limit_for_regions) {
    begin(true);
    heap.region_bytes = 40 * MIB;
    ck_assert_str_eq(decide().cause, "regions");
    settings.runnable_threads = 2;
    ck_assert_int_eq(decide().action, ACTION_NONE);
}

TEST(a_shortage_of_descriptors_brings_a_collection_unless_they_are_turned_off) {
    begin(true);
    heap.lacks_descriptors = true;
    ck_assert(decide().forbids_floating_garbage && strcmp(decide().cause, "descriptors") == 0);
    settings.is_manual = true;
    ck_assert_int_eq(decide().action, ACTION_NONE);
}

TEST(a_granted_headroom_takes_the_place_of_the_heaps_own) {
    begin(false);
    settings.can_mark_concurrently = false;
    settings.nursery = SIZE_MAX;
    for (int i = 0; i < 2; i++) {
        heap.young_bytes = 100 * MIB;
        collect((struct collection_outcome){.is_major = true}, 100 * MIB, 0);
    }
    struct demand own = policy_demand(NOW);
    ck_assert(own.live_bytes == 100 * MIB && own.headroom == 100 * MIB);
    heap.young_bytes = 150 * MIB;
    ck_assert_int_eq(decide().action, ACTION_MAJOR);
    settings.granted_headroom = 400 * MIB;
    ck_assert_int_eq(decide().action, ACTION_NONE);
    heap.young_bytes = 30 * MIB;
    settings.granted_headroom = 25 * MIB;
    ck_assert_int_eq(decide().action, ACTION_MAJOR);
    ck_assert_uint_eq(policy_demand(NOW).headroom, own.headroom);
}

TEST(nearly_empty_pages_of_many_threads_are_collected_once) {
    begin(true);
    settings.heap_limit = 64 * MIB;
    heap.page_bytes = 20 * MIB;
    ck_assert_int_eq(decide().action, ACTION_NONE);
    settings.threads = 200;
    ck_assert(decide().merges_regions);
    plan = policy_after_collection(NOW, &(struct collection_outcome){.is_major = true});
    ck_assert_int_eq(decide().action, ACTION_NONE);
}

/* The program allocates `added` while the marker marks `black`, and `kept` of that survives. */
static void mark_and_remark(size_t black, size_t added, size_t kept) {
    allocate_until(ACTION_INITIAL_MARK);
    plan = policy_after_initial_mark(NOW, true);
    heap.phase = PHASE_MARKED;
    heap.black_bytes = black;
    heap.young_bytes += added;
    ck_assert_int_eq(decide().action, ACTION_MAJOR);
    collect((struct collection_outcome){.is_major = true, .is_remark = true}, black + kept, kept);
}

TEST(marking_starts_as_far_ahead_as_the_program_got_last_time) {
    begin(false);
    settings.can_mark_concurrently = true;
    major(100 * MIB);
    major(100 * MIB);
    mark_and_remark(100 * MIB, 70 * MIB, 0);
    ck_assert_uint_eq(allocate_until(ACTION_INITIAL_MARK), 30);
    for (int i = 0; i < 20; i++)
        mark_and_remark(100 * MIB, 20 * MIB, 0);
    ck_assert_uint_eq(allocate_until(ACTION_INITIAL_MARK), 80);
}

TEST(a_small_heap_is_marked_in_its_pause) {
    begin(false);
    settings.can_mark_concurrently = true;
    major(10 * MIB);
    allocate_until(ACTION_MAJOR);
}

TEST(floating_garbage_does_not_feed_the_target) {
    begin(false);
    settings.can_mark_concurrently = true;
    major(100 * MIB);
    for (int i = 0; i < 20; i++)
        mark_and_remark(100 * MIB, 60 * MIB, 60 * MIB);
    ck_assert_uint_le(plan.target, 300 * MIB);
}

static void begin_marking(bool has_barrier) {
    begin(has_barrier);
    settings.can_mark_concurrently = true;
    major(100 * MIB);
    plan = policy_after_initial_mark(NOW, true);
    heap.phase = PHASE_MARKING;
}

TEST_LOOP(a_marker_that_falls_behind_is_assisted_and_never_waited_for, 2) {
    begin_marking(_i);
    heap.old_bytes = 150 * MIB;
    heap.black_bytes = 60 * MIB;
    ck_assert_int_eq(decide().action, ACTION_NONE);
    heap.black_bytes = 10 * MIB;
    ck_assert_int_eq(decide().action, ACTION_ASSIST);
    ck_assert_uint_eq(policy_assist_ns(NOW), NS_PER_MS / 4);
    heap.old_bytes = 10 * GIB;
    heap.black_bytes = 5 * GIB;
    ck_assert_int_eq(decide().action, ACTION_ASSIST);
    ck_assert_uint_eq(policy_assist_ns(NOW), NS_PER_MS);
}

TEST(marking_starts_in_time_for_the_heap_limit) {
    begin(true);
    settings.can_mark_concurrently = true;
    plan.cons_mark = 0;
    major(100 * MIB);
    heap.old_bytes = 125 * MIB;
    ck_assert(!policy_wants_marking(NOW));
    settings.heap_limit = 150 * MIB;
    ck_assert(policy_wants_marking(NOW));
}

TEST(the_program_runs_between_increments) {
    begin_marking(true);
    heap.phase = PHASE_SWEEPING;
    plan = policy_after_increment(NOW, 3 * NS_PER_MS);
    heap.now_ns = 2 * NS_PER_MS;
    ck_assert_int_eq(decide().action, ACTION_NONE);
    heap.now_ns = 3 * NS_PER_MS;
    ck_assert_int_eq(decide().action, ACTION_MINOR);
}

TEST(the_remark_waits_for_large_regions_until_it_is_overdue) {
    begin_marking(true);
    heap.phase = PHASE_MARKED;
    heap.region_bytes = 20 * MIB;
    ck_assert(decide().action == ACTION_NONE && !policy_gives_up_regions(NOW));
    heap.old_bytes = 300 * MIB;
    ck_assert(decide().action == ACTION_MINOR && policy_gives_up_regions(NOW));
}

TEST(regions_are_surveyed_each_time_that_they_double) {
    begin(true);
    settings.can_mark_concurrently = true;
    heap.region_bytes = 40 * MIB;
    ck_assert(decide().action == ACTION_MINOR && decide().surveys_regions);
    plan = policy_after_survey_start(NOW);
    heap.survey = SURVEY_RUNNING;
    ck_assert_int_eq(decide().action, ACTION_NONE);
    heap.region_bytes = 90 * MIB;
    ck_assert_int_eq(decide().action, ACTION_ASSIST);
    plan = policy_after_survey(NOW, false);
    ck_assert_uint_eq((plan.region_target + MIB / 2) / MIB, 80);
}

/* Each epoch takes 100 µs of its own. Returns how many of 100,000 were not ignored. */
static size_t count_real_epochs(struct epoch_cost cost) {
    size_t count = 0;
    uint64_t until_ns = 0;
    cost.now_ns = NS_PER_SECOND;
    for (int i = 0; i < 100000; i++) {
        bool is_real = cost.now_ns >= until_ns;
        cost.now_ns += NS_PER_MS / 10 + (is_real ? cost.pause_ns : 0);
        until_ns = is_real ? policy_suspend_epochs(until_ns, &cost) : until_ns;
        count += is_real;
    }
    return count;
}

TEST(the_ends_of_epochs_get_a_sixteenth_of_the_time) {
    ck_assert_uint_eq(count_real_epochs((struct epoch_cost){.pause_ns = 5000}), 100000);
    size_t count = count_real_epochs((struct epoch_cost){.pause_ns = NS_PER_MS});
    ck_assert(count >= 666 && count <= 675);
}

TEST(epochs_are_not_charged_for_what_any_collection_would_cost) {
    struct epoch_cost cost = {.pause_ns = NS_PER_MS, .allocated_bytes = 4 * MIB};
    ck_assert_uint_eq(count_real_epochs(cost), 100000);
    cost.has_barrier = true;
    ck_assert_uint_lt(count_real_epochs(cost), 1000);
    cost.escaped_bytes = MIB;
    ck_assert_uint_eq(count_real_epochs(cost), 100000);
    cost.allocated_bytes = 0; /* they came from an inner epoch */
    ck_assert_uint_lt(count_real_epochs(cost), 1000);
}

TEST(what_escapes_epochs_brings_on_a_major_collection) {
    begin(false);
    ck_assert_int_eq(policy_end_epoch(NOW), ACTION_MINOR);
    heap.old_bytes = 9 * MIB;
    ck_assert_int_eq(policy_end_epoch(NOW), ACTION_MAJOR);
}

TEST(old_data_reaches_its_target_however_much_regions_have_held) {
    begin(true);
    major(200 * MIB);
    heap.region_peak = 50 * MIB;
    for (heap.young_bytes = 32 * MIB; decide().action == ACTION_MINOR;
         heap.young_bytes = 32 * MIB) {
        collect((struct collection_outcome){0}, heap.old_bytes + MIB, MIB);
        ck_assert_uint_lt(heap.old_bytes, 450 * MIB);
    }
}

TEST(wasted_holes_do_not_start_the_marker_again_at_once) {
    begin(true);
    settings.can_mark_concurrently = true;
    settings.growth_percent = 10;
    plan.cons_mark = 0;
    collect((struct collection_outcome){.is_major = true, .census.wasted_bytes = 20 * MIB},
            120 * MIB, 0);
    ck_assert(!policy_wants_marking(NOW));
    allocate_until(ACTION_MINOR);
}

TEST(a_compaction_that_was_put_off_is_tried_once) {
    begin(true);
    collect((struct collection_outcome){.is_major = true, .is_automatic = true}, MIB, 0);
    ck_assert(policy_may_compact(NOW));
    major(MIB);
    ck_assert(!policy_may_compact(NOW));
}
