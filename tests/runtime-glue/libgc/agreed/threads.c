#include "tests/support/libgc.h"

#include <errno.h>
#include <gc/javaxfc.h>
#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

static void *build_and_check(void *argument) {
    check_list(argument, 50);
    for (int i = 0; i < 200; i++)
        check_list(make_list(5000), 5000);
    return make_list(70);
}

TEST(threads_keep_their_arguments_stacks_and_results) {
    pthread_t threads[6];
    GC_INIT();
    for (int i = 0; i < 6; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, build_and_check, make_list(50)), 0);
    for (int i = 0; i < 6; i++) {
        void *result;
        churn(2);
        pthread_join(threads[i], &result);
        check_list(result, 70);
    }
}

static void register_and_allocate(void) {
    struct GC_stack_base base;
    ck_assert(!GC_thread_is_registered() && GC_get_stack_base(&base) == GC_SUCCESS);
    ck_assert_int_eq(GC_register_my_thread(&base), GC_SUCCESS);
    ck_assert_int_eq(GC_register_my_thread(&base), GC_DUPLICATE);
    struct cell *list = make_list(100);
    collect_thoroughly();
    check_list(list, 100);
    ck_assert(GC_thread_is_registered() && GC_unregister_my_thread() == GC_SUCCESS);
    ck_assert(!GC_thread_is_registered());
}

TEST(a_thread_registers_itself) {
    GC_INIT();
    GC_allow_register_threads();
    on_thread(register_and_allocate);
    GC_gcollect();
}

static void *allocate_while_active(void *unused) {
    (void)unused;
    check_list(make_list(100000), 100000);
    return &errno;
}

static void *sleep_undisturbed(void *unused) {
    ck_assert_ptr_eq(GC_call_with_gc_active(allocate_while_active, unused), &errno);
    step_reach(1);
    for (int i = 0; i < 20; i++)
        EXPECT(poll(NULL, 0, 5) == 0);
    step_reach(2);
    step_await(3);
    return NULL;
}

static void *block_with_a_list(void *unused) {
    struct cell *list = make_list(100);
    GC_do_blocking(sleep_undisturbed, unused);
    check_list(list, 100);
    return NULL;
}

TEST(a_blocked_thread_gets_no_signal_and_keeps_its_objects) {
    pthread_t thread;
    GC_INIT();
    pthread_create(&thread, NULL, block_with_a_list, NULL);
    step_await(1);
    churn(10);
    step_await(2);
    step_reach(3);
    pthread_join(thread, NULL);
}

static volatile long spins;

static void *spin_until_told(void *unused) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    struct cell *list = make_list(100);
    step_reach(1);
    while (__atomic_add_fetch(&spins, 1, __ATOMIC_RELAXED) > 0) {
    }
    check_list(list, 100);
    return unused;
}

static void expect_no_spins(void) {
    long before = spins;
    usleep(20000);
    EXPECT(spins == before);
}

TEST(a_spinning_thread_is_stopped_and_suspended) {
    pthread_t thread;
    GC_INIT();
    pthread_create(&thread, NULL, spin_until_told, NULL);
    step_await(1);
    GC_stop_world_external();
    expect_no_spins();
    GC_start_world_external();
    GC_suspend_thread((GC_SUSPEND_THREAD_ID)thread);
    collect_thoroughly();
    expect_no_spins();
    ck_assert(GC_is_thread_suspended((GC_SUSPEND_THREAD_ID)thread));
    GC_resume_thread((GC_SUSPEND_THREAD_ID)thread);
    spins = INT64_MIN;
    pthread_join(thread, NULL);
}

TEST(the_child_of_a_fork_has_a_whole_heap) {
    GC_set_handle_fork(1);
    GC_INIT();
    struct cell **table = GC_malloc(1 << 20);
    table[0] = make_list(1000);
    churn(20);
    pid_t child = fork();
    table[70000] = make_list(500);
    collect_thoroughly();
    check_list(table[0], 1000);
    check_list(table[70000], 500);
    if (!child)
        _exit(0);
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}

static void *sleep_forever(void *unused) {
    while (pause()) {
    }
    return unused;
}

TEST(a_thread_is_cancelled_between_collections) {
    GC_INIT();
    for (int i = 0; i < 200; i++) {
        pthread_t thread;
        pthread_create(&thread, NULL, sleep_forever, NULL);
        usleep(200);
        GC_gcollect();
        pthread_cancel(thread);
        GC_gcollect();
        ck_assert_int_eq(pthread_join(thread, NULL), 0);
    }
}

static volatile int is_stopped, handled_while_stopped, is_done;

static void note_stop(GC_EventType event) {
    if (event == GC_EVENT_POST_STOP_WORLD || event == GC_EVENT_PRE_START_WORLD)
        is_stopped = event == GC_EVENT_POST_STOP_WORLD;
}

static void note_signal(int number) {
    (void)number;
    handled_while_stopped += is_stopped;
}

static pthread_t signalled;
static GC_push_other_roots_proc next_roots;

static void signal_and_wait(void) {
    pthread_kill(signalled, SIGUSR1);
    usleep(200);
    if (next_roots)
        next_roots();
}

static void *use_the_slow_paths(void *takes_lock) {
    while (!is_done)
        if (takes_lock)
            GC_unregister_disappearing_link(takes_lock);
        else
            GC_free(GC_malloc_uncollectable(32));
    return NULL;
}

TEST_LOOP(no_handler_runs_on_a_stopped_thread, 2) {
    void *link;
    GC_INIT();
    signal(SIGUSR1, note_signal);
    pthread_create(&signalled, NULL, use_the_slow_paths, _i ? &link : NULL);
    next_roots = GC_get_push_other_roots();
    GC_set_push_other_roots(signal_and_wait);
    GC_set_on_collection_event(note_stop);
    for (int i = 0; i < 100; i++) {
        GC_gcollect();
        usleep(100);
    }
    ck_assert_int_eq(handled_while_stopped, 0);
    GC_set_push_other_roots(next_roots);
    is_done = true;
    pthread_join(signalled, NULL);
}

static void *allocate_until_done(void *unused) {
    while (!is_done)
        GC_malloc_atomic(3000);
    return unused;
}

static void *dawdle(void *unused) {
    usleep(30000);
    return unused;
}

TEST(a_thread_suspended_on_its_way_to_collect_holds_up_no_other) {
    pthread_t thread;
    GC_INIT();
    pthread_create(&thread, NULL, allocate_until_done, NULL);
    for (int i = 0; i < 5; i++) {
        GC_call_with_alloc_lock(dawdle, NULL);
        GC_suspend_thread((GC_SUSPEND_THREAD_ID)thread);
        GC_word before = GC_get_gc_no();
        for (int j = 0; j < 30000; j++)
            GC_malloc_atomic(3000);
        ck_assert_uint_gt(GC_get_gc_no(), before);
        GC_resume_thread((GC_SUSPEND_THREAD_ID)thread);
    }
    is_done = true;
    pthread_join(thread, NULL);
}

#undef pthread_create
#undef pthread_sigmask

static void *free_and_block_signals(void *object) {
    sigset_t all;
    sigfillset(&all);
    GC_free(object);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    step_reach(1);
    step_await(2);
    return NULL;
}

TEST(a_thread_that_only_frees_is_not_stopped) {
    pthread_t thread;
    GC_INIT();
    GC_allow_register_threads();
    ck_assert_int_eq(
        pthread_create(&thread, NULL, free_and_block_signals, GC_malloc_uncollectable(32)), 0);
    step_await(1);
    GC_gcollect();
    step_reach(2);
}
