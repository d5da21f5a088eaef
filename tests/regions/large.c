/* Regions that outgrow their limit, and epochs whose ends cost too much. */
#include "tests/support/native.h"

#include <unistd.h>

enum {
    LENGTH = 2 << 20 /* nodes, or 48 MiB */
};

static void hold_a_list(void) {
    struct node *list = new_list(LENGTH);
    ck_assert_int_eq(yak_depth_of(list), 1);
    check_list(list, LENGTH);
}

TEST_LOOP(a_region_that_is_all_alive_is_never_traced_in_a_pause, 2) {
    start_with((yak_options){
        .pause_target = USUAL_PAUSE_TARGET, .region_limit = 12 * MB, .gc_threads = 1 + (size_t)_i});
    in_epoch(hold_a_list);
    ck_assert_uint_gt(yak_get_stats().minor_count, 0);
    ck_assert_uint_eq(yak_get_stats().major_count, 0);
    ck_assert_uint_eq(yak_get_stats().heap_bytes, 0);
}

static struct node *outer_list;

static void make_garbage_inside(void) {
    struct node *list = new_list(100);
    yak_store(&list->right, outer_list);
    outer_list = NULL;
    churn(100 * MB);
    ck_assert(yak_depth_of(list) == 0 && yak_depth_of(list->right) == 0);
    check_list(list, 100);
    check_list(list->right, 50);
}

static void nest(void) {
    outer_list = new_list(50);
    in_epoch(make_garbage_inside);
    ck_assert_uint_eq(last_event()->escaped_bytes, SIZE_MAX);
}

TEST_LOOP(a_region_of_garbage_joins_the_control_space_with_those_around_it, 2) {
    start_with((yak_options){.pause_target = USUAL_PAUSE_TARGET,
                             .region_limit = 12 * MB,
                             .gc_threads = 1 + (size_t)_i,
                             .verify = true});
    yak_root_add(&outer_list);
    in_epoch(nest);
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 64 * MB);
}

static int depth;

static void note_depth(void) {
    depth = yak_depth_of(new_node(0));
}

TEST_LOOP(epochs_are_ignored_while_their_ends_take_too_much_of_the_time, 2) {
    start_with((yak_options){.pause_target = USUAL_PAUSE_TARGET, .fixed_placement = _i});
    size_t real = 0;
    for (int i = 0; i < 200000; i++) {
        in_epoch(note_depth);
        real += (size_t)depth;
    }
    ck_assert(_i ? real == 200000 : real > 0 && real < 100000);
    while (in_epoch(note_depth), !depth)
        usleep(1000);
}

static void hold_an_epoch_open(void) {
    yak_epoch epoch = yak_epoch_start("open");
    struct node *list = new_list(10);
    step_reach(1);
    step_await(2);
    ck_assert_int_eq(yak_depth_of(list), 0);
    uint64_t stops = yak_get_stats().world_stops;
    yak_epoch_end(epoch);
    ck_assert_uint_eq(yak_get_stats().world_stops, stops);
    yak_collect();
    check_list(list, 10);
}

static void suspend_epochs(void) {
    new_node(0);
    do
        in_epoch(note_depth);
    while (depth == 2);
}

TEST(small_regions_that_are_open_then_need_no_pause_of_their_own) {
    enum {
        RANGE = 256 << 20
    };
    start_with((yak_options){.pause_target = USUAL_PAUSE_TARGET});
    yak_range_add(calloc(RANGE, 1), RANGE);
    pthread_t other = spawn(hold_an_epoch_open);
    step_await(1);
    in_epoch(suspend_epochs);
    step_reach(2);
    pthread_join(other, NULL);
}
