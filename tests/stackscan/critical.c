/* Critical sections and safepoints. */
#include "tests/support/native.h"

#include <unistd.h>

static _Atomic int prompts, has_collected;

static uint64_t collections(void) {
    return yak_get_stats().minor_count + yak_get_stats().major_count;
}

static void count_prompt(void) {
    prompts++;
}

static void collect_and_tell(void) {
    step_await(1);
    yak_collect();
    has_collected = true;
}

/* The thread meanwhile takes the signal, or polls by the barrier and the allocator. */
TEST_LOOP(another_threads_pause_waits_for_a_safepoint, 4) {
    start();
    root = new_node(0);
    yak_on_safepoint_wanted(count_prompt);
    pthread_t other = spawn(collect_and_tell);
    yak_critical_begin();
    step_reach(1);
    while (!yak_safepoint_is_wanted()) {
    }
    for (int i = 0; i < 30; i++) {
        if (_i % 2)
            yak_store(&root->left, new_list(1000));
        usleep(1000);
    }
    ck_assert(prompts > 0 && !has_collected);
    if (_i / 2)
        yak_critical_end();
    else
        yak_safepoint();
    ck_assert_int_eq(yak_is_critical(), _i / 2 == 0);
    yak_critical_end();
    pthread_join(other, NULL);
    ck_assert(has_collected);
}

TEST_LOOP(an_allocation_leaves_its_collection_to_the_safepoint, 2) {
    start_with((yak_options){.stress = _i ? 1000 : 0});
    yak_critical_begin();
    churn(_i ? MB : 20 * MB);
    ck_assert(yak_safepoint_is_wanted() && !collections());
    yak_safepoint();
    ck_assert(!yak_safepoint_is_wanted() && collections() == 1);
}

static int finalized;

static void count_finalizer(void *object, void *data) {
    (void)object, (void)data;
    finalized += !yak_is_critical();
}

static void drop_with_finalizer(void) {
    yak_set_finalizer(new_node(1), count_finalizer, NULL);
}

TEST(at_the_limit_it_collects_at_once_but_finalizes_later) {
    start_with((yak_options){.max_heap = 4 * MB});
    apart(drop_with_finalizer);
    yak_critical_begin();
    churn(20 * MB);
    ck_assert(collections() > 3 && !finalized);
    yak_safepoint();
    ck_assert_int_eq(finalized, 1);
}

static void await_collection(void *unused) {
    (void)unused;
    step_reach(1);
    while (!has_collected)
        usleep(100);
}

TEST(a_blocking_call_inside_a_section_holds_up_no_pause) {
    start();
    const yak_type *precise =
        yak_define(&(yak_layout){.size = 8, .immovable = true, .precise = true});
    pthread_t other = spawn(collect_and_tell);
    yak_critical_begin();
    long *number = yak_new(precise);
    *number = 42;
    yak_blocking(await_collection, NULL);
    ck_assert_int_eq(*number, 42);
    yak_critical_end();
    pthread_join(other, NULL);
}
