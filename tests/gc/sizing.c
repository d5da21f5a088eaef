#include "base/os.h"
#include "gc/background.h"
#include "gc/premark.h"
#include "tests/support/native.h"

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
    start_with((yak_options){.region_limit = 4 * MB});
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

static void note_marking(const yak_event *event, void *data) {
    (void)event, (void)data;
    has_marked |= background_is_marking();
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
    start_with((yak_options){
        .min_heap = 16 * MB, .concurrent_from = 8 * MB, .nursery = MB, .gc_threads = 2});
    yak_on_event(note_marking, NULL);
    if (lags)
        background_hold();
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
        has_marked &= yak_get_stats().major_count > 1 || lasts;
        while (lags && background_is_marking() && premark_advance()) {
        }
    }
    ck_assert_int_eq(has_marked, lasts);
}
