#include "base/os.h"
#include "gc/assist.h"
#include "gc/concurrent.h"
#include "gc/workers.h"
#include "stackscan/world.h"
#include "tests/support/native.h"

#include <unistd.h>

static void fill_a_region(void) {
    keep_alive(new_list(3 * MB / sizeof(struct node)));
}

static void fill_and_wait(void) {
    yak_epoch_start("beside");
    fill_a_region();
    step_reach(1);
    step_await(2);
}

TEST(each_thread_that_can_run_has_the_region_limit) {
    start_with((yak_options){.pause_target = USUAL_PAUSE_TARGET, .region_limit = 4 * MB});
    pthread_t other = spawn(fill_and_wait);
    step_await(1);
    in_epoch(fill_a_region);
    ck_assert_uint_eq(yak_get_stats().major_count, os_cpu_count() == 1);
    step_reach(2);
    pthread_join(other, NULL);
    yak_epoch_start("alone");
    for (int i = 0; i < 4; i++)
        fill_a_region();
    ck_assert_uint_gt(yak_get_stats().major_count, 0);
}

static bool has_marked;
static int majors_to_learn; /* before which a marking does not count */

static void note_marking(const yak_event *event, void *data) {
    (void)data;
    majors_to_learn -= event->kind == YAK_EVENT_MAJOR;
    has_marked |= gc_phase != PHASE_IDLE && majors_to_learn <= 0;
}

static struct node *early;

static void make_early(void) {
    early = new_list(2 * MB / sizeof(struct node));
}

/* Each list grows old, and then is dropped or kept. From the third run on, the test stands in for a
 * marker that marks every list but never catches up. In the last, some data lasts only at first. */
TEST_LOOP(marking_starts_for_data_that_lasts_and_not_for_old_garbage, 5) {
    bool lasts = _i % 2;
    bool lags = _i >= 2;
    start_with((yak_options){.pause_target = USUAL_PAUSE_TARGET,
                             .min_heap = 16 * MB,
                             .concurrent_from = 8 * MB,
                             .nursery = MB,
                             .gc_threads = 2});
    majors_to_learn = lasts ? 0 : 2;
    yak_on_event(note_marking, NULL);
    if (lags)
        workers_hold();
    yak_root_add(&early);
    if (_i == 4)
        apart(make_early);
    for (int round = 0; round < 60; round++) {
        if (yak_get_stats().major_count)
            early = NULL;
        struct node *holder = new_node(0);
        yak_store(&holder->right, lasts ? root : NULL);
        root = holder;
        yak_store(&holder->left, new_list(MB / sizeof(struct node)));
        if (lags)
            assist_by(this_thread, 2 * MB);
    }
    ck_assert_int_eq(has_marked, lasts);
}

static void make_lasting(void) {
    root = new_list(2 * MB / sizeof(struct node));
}

static void let_the_marker_catch_up(void) {
    while (gc_phase == PHASE_MARKING)
        usleep(100);
}

TEST(a_major_collection_follows_as_soon_as_the_marker_has_caught_up_and_once) {
    start_with((yak_options){
        .pause_target = USUAL_PAUSE_TARGET, .concurrent_from = MB, .nursery = MB, .gc_threads = 2});
    workers_hold();
    apart(make_lasting);
    ck_assert(gc_phase != PHASE_IDLE);
    workers_release();
    let_the_marker_catch_up();
    uint64_t majors = yak_get_stats().major_count;
    uint64_t stops = yak_get_stats().world_stops;
    churn(64 * KB);
    ck_assert_uint_gt(yak_get_stats().world_stops, stops);
    /* A slow machine needs several increments, and those are paced by the clock. */
    for (int round = 0; round < 100; round++) {
        usleep(yak_get_stats().major_count == majors ? 20000 : 0);
        let_the_marker_catch_up();
        churn(64 * KB);
    }
    ck_assert_uint_eq(yak_get_stats().major_count, majors + 1);
}

TEST(a_marker_that_fails_brings_no_collection) {
    start_with((yak_options){
        .pause_target = USUAL_PAUSE_TARGET, .concurrent_from = MB, .nursery = MB, .gc_threads = 2});
    workers_hold();
    apart(make_lasting);
    ck_assert(gc_phase != PHASE_IDLE);
    marker_abort();
    workers_release();
    let_the_marker_catch_up();
    churn(64 * KB);
    ck_assert_uint_eq(yak_get_stats().major_count, 0);
}

TEST(pauses_do_the_work_of_a_marker_that_is_late) {
    start_with((yak_options){.pause_target = USUAL_PAUSE_TARGET,
                             .concurrent_from = MB,
                             .nursery = 256 * KB,
                             .gc_threads = 2});
    workers_hold();
    for (long value = 1; !yak_get_stats().major_count; value++) {
        struct node *node = new_node(value);
        yak_store(&node->left, root);
        root = node;
    }
    ck_assert_uint_gt(last_event()->premarked_bytes, 0);
    check_list(root, root->value);
}

/* Each page that is born gathers survivors that cannot move, until it no longer serves as nursery.
 */
TEST(gaps_that_no_survivor_fills_do_not_take_the_heap_far_past_its_target) {
    start_with(
        (yak_options){.pause_target = USUAL_PAUSE_TARGET, .min_heap = 2 * MB, .nursery = 256 * KB});
    size_t most = 0;
    for (size_t i = 0; i < 24 * MB / sizeof(struct node); i++) {
        struct node *node = new_node(0);
        if (i % 24 == 0)
            yak_pin(node);
        if (i % 1024 == 0)
            most = max_size(most, yak_get_stats().heap_bytes);
    }
    ck_assert_uint_lt(most, 3 * MB);
}
