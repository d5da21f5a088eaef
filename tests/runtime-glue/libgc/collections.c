/* When a collection runs, and when it is given up. */
#include "tests/support/libgc.h"

#include <gc/gc_inline.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>
#include <yak.h>

static void make_garbage(void) {
    for (long i = 0; i < 400000; i++)
        EXPECT(GC_malloc_atomic(1000));
}

static void *make_garbage_too(void *unused) {
    make_garbage();
    return unused;
}

static _Atomic int empty_collections;

static void note_if_empty(const yak_event *event, void *unused) {
    (void)unused;
    empty_collections +=
        event->cause && strcmp(event->cause, "limit") == 0 && event->heap_before < 12 << 20;
}

TEST(one_collection_serves_every_thread_at_the_limit) {
    GC_set_max_heap_size(16 << 20);
    GC_INIT();
    GC_expand_hp(16 << 20);
    yak_on_event(note_if_empty, NULL);
    pthread_t others[3];
    for (int i = 0; i < 3; i++)
        pthread_create(&others[i], NULL, make_garbage_too, NULL);
    make_garbage();
    for (int i = 0; i < 3; i++)
        pthread_join(others[i], NULL);
    ck_assert_uint_gt(GC_get_gc_no(), 50);
    ck_assert_int_eq(empty_collections, 0);
}

static int patience;

static int stop_when_patience_ends(void) {
    return --patience < 0;
}

static void watch_garbage(void) {
    watch(0, make_list(10));
}

TEST_LOOP(a_stop_function_can_end_a_collection_that_has_begun, 3) {
    struct cell *list = make_list(500000);
    unseen(watch_garbage);
    patience = 1 + 5 * _i;
    ck_assert_int_eq(GC_try_to_collect(stop_when_patience_ends), 0);
    ck_assert(patience == -1 && is_alive(0));
    patience = INT32_MAX;
    ck_assert_int_eq(GC_try_to_collect(stop_when_patience_ends), 1);
    ck_assert(!is_alive(0));
    churn(2);
    check_list(list, 500000);
}

static void ignore(void *object, void *data) {
    (void)object, (void)data;
}

static void make_finalizable(void) {
    for (int i = 0; i < 3; i++)
        GC_register_finalizer(make_list(1), ignore, NULL, NULL, NULL);
}

TEST(the_statistics_count_finalizers_that_are_due) {
    GC_set_finalize_on_demand(1);
    unseen(make_finalizable);
    GC_gcollect();
    ck_assert_uint_eq(yak_get_stats().finalizers_due, 3);
    GC_invoke_finalizers();
    ck_assert_uint_eq(yak_get_stats().finalizers_due, 0);
}

static void **free_list;

static void drop_free_list(GC_EventType event) {
    if (event == GC_EVENT_PRE_STOP_WORLD)
        step_reach(2);
    if (event == GC_EVENT_MARK_START)
        *free_list = NULL;
}

static void *collect_at_step_one(void *unused) {
    step_await(1);
    GC_gcollect();
    return unused;
}

/* The list is being stored, and the thread cannot stop until it has been. */
static void let_a_pause_begin(int number) {
    (void)number;
    mprotect(free_list, 1, PROT_READ | PROT_WRITE);
    step_reach(1);
    step_await(2);
    usleep(100000);
}

TEST(a_list_that_a_pause_empties_is_filled_again_before_the_call_returns) {
    GC_INIT();
    GC_set_on_collection_event(drop_free_list);
    free_list = mmap(NULL, 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = let_a_pause_begin}, NULL);
    pthread_t other;
    pthread_create(&other, NULL, collect_at_step_one, NULL);
    GC_generic_malloc_many(16, GC_I_NORMAL, free_list);
    ck_assert_ptr_nonnull(*free_list);
    pthread_join(other, NULL);
}

static int unregistrations;

static void unregister(void *object, void *data) {
    (void)object, (void)data;
    unregistrations += GC_unregister_my_thread() == GC_SUCCESS;
}

static void make_unregistering(void) {
    GC_register_finalizer(make_list(1), unregister, NULL, NULL, NULL);
}

static void allocate_past_the_finalizer(void) {
    unseen(make_unregistering);
    churn(3);
    check_list(make_list(1000), 1000);
}

TEST(a_finalizer_may_unregister_the_thread_whose_allocation_runs_it) {
    GC_INIT();
    on_thread(allocate_past_the_finalizer);
    ck_assert_int_eq(unregistrations, 1);
}
