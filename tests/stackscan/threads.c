#include "stackscan/stack.h"
#include "stackscan/world.h"
#include "tests/support/native.h"

#include <errno.h>
#include <link.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>
#include <unistd.h>

static int wake_pipe[2];
static volatile int is_done;

static void leak_one(void) {
    root = new_list(100);
}

static void pause_in_every_way(void) {
    for (int i = 0; i < 20; i++) {
        in_epoch(leak_one);
        yak_collect_minor();
        yak_collect();
        churn(100 * KB);
    }
}

static void spin(void) {
    while (!is_done) {
    }
}

static void read_the_pipe(void) {
    errno = EDOM;
    EXPECT(read(wake_pipe[0], &(char){0}, 1) == 1 && errno == EDOM);
}

static void poll_once(void *unused) {
    (void)unused;
    step_reach(2);
    EXPECT(poll(&(struct pollfd){wake_pipe[0], POLLIN, 0}, 1, -1) == 1);
}

static void poll_in_a_blocking_section(void) {
    yak_blocking(poll_once, NULL);
}

static void spin_in_a_handler(int signal_number) {
    (void)signal_number;
    step_reach(2);
    spin();
}

static void spin_on_a_signal_stack(void) {
    static char stack[256 * KB];
    stack_t before;
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, &before);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = spin_in_a_handler, .sa_flags = SA_ONSTACK},
              NULL);
    raise(SIGUSR1);
    sigaltstack(&before, NULL);
}

static void (*const ways_to_wait[])(void) = {spin, read_the_pipe, poll_in_a_blocking_section,
                                             spin_on_a_signal_stack};
static int way;

static void hold_a_list_and_wait(void) {
    struct node *list = new_list(5000);
    step_reach(way < 2 ? 2 : 1);
    ways_to_wait[way]();
    check_list(list, 5000);
}

TEST_LOOP(a_thread_that_never_polls_is_stopped_and_scanned, 4) {
    way = _i;
    start();
    ck_assert_int_eq(pipe(wake_pipe), 0);
    pthread_t waiter = spawn(hold_a_list_and_wait);
    step_await(2);
    pause_in_every_way();
    is_done = true;
    ck_assert_int_eq(write(wake_pipe[1], "x", 1), 1);
    pthread_join(waiter, NULL);
}

static void work_briefly(void) {
    struct node *list = new_list(2000);
    in_epoch(leak_one);
    yak_collect_minor();
    check_list(list, 2000);
}

static void block_the_signal_for_a_while(void) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    fprintf(stderr, "I am thread %d to", gettid());
    step_reach(1);
    for (time_t end = time(NULL) + 7; time(NULL) < end;)
        sched_yield();
    pthread_sigmask(SIG_UNBLOCK, &all, NULL);
}

static void collect_beside_a_deaf_thread(void) {
    start_with((yak_options){.stop_signal = SIGPWR});
    spawn(block_the_signal_for_a_while);
    step_await(1);
    yak_collect();
}

TEST(a_thread_that_blocks_the_signal_that_the_program_chose_is_named) {
    int status;
    char *text = strdup(stderr_of(collect_beside_a_deaf_thread, &status));
    char *warning = strstr(text, "yak: ");
    ck_assert(status == 0 && warning);
    *warning++ = '\0';
    ck_assert_contains(warning, strstr(text, "thread"));
    free(text);
}

static void collect_at_step_two(void) {
    step_reach(1);
    step_await(2);
    yak_collect();
}

/* setuid holds a lock that pthread_create needs, until every thread has taken a signal. */
TEST(a_thread_that_waits_for_the_world_lock_lets_setuid_finish) {
    start();
    pthread_t waiter = spawn(collect_at_step_two);
    step_await(1);
    world_lock();
    step_reach(2);
    usleep(100000);
    ck_assert_int_eq(setuid(getuid()), 0);
    world_unlock();
    pthread_join(waiter, NULL);
}

TEST(threads_come_and_go_during_pauses) {
    start_with((yak_options){.min_heap = 256 * KB});
    for (int round = 0; round < 50; round++) {
        pthread_t threads[8];
        for (size_t i = 0; i < 8; i++)
            threads[i] = spawn(work_briefly);
        for (size_t i = 0; i < 8; i++)
            pthread_join(threads[i], NULL);
    }
    yak_collect();
    check_list(root, 100);
    ck_assert_uint_lt(yak_get_stats().heap_bytes, MB);
}

static int visit_module(struct dl_phdr_info *module, size_t size, void *data) {
    (void)module, (void)size, (void)data;
    return 0;
}

/* As libunwind does at each step. */
static void walk_modules_with_signals_blocked(void) {
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    for (step_reach(1); !is_done; pthread_sigmask(SIG_SETMASK, &before, NULL)) {
        pthread_sigmask(SIG_BLOCK, &all, &before);
        usleep(200);
        dl_iterate_phdr(visit_module, NULL);
    }
}

TEST(the_profile_is_no_deadlock_with_a_thread_that_awaits_the_loader) {
    start_with((yak_options){.profile = true,
                             .profile_interval = 64,
                             .fixed_placement = true,
                             .log = scratch_path("log")});
    pthread_t walker = spawn(walk_modules_with_signals_blocked);
    step_await(1);
    for (int i = 0; i < 10; i++)
        in_epoch(leak_one);
    is_done = true;
    pthread_join(walker, NULL);
    check_list(root, 100);
}

#ifdef __x86_64__
#define SCRUB_WITH_ONES_IN(vector)                                                                 \
    __extension__({                                                                                \
        uint64_t left;                                                                             \
        __asm__ volatile("vmovq %0, %%" vector : : "r"(UINT64_MAX));                               \
        stack_scrub(this_thread);                                                                  \
        __asm__ volatile("vmovq %%" vector ", %0" : "=r"(left));                                   \
        left;                                                                                      \
    })

/* A signal's frame would show them to the next pause. */
TEST_LOOP(scrubbing_clears_the_vector_registers,
          !!__builtin_cpu_supports("avx") + !!__builtin_cpu_supports("avx512vl")) {
    start();
    ck_assert_uint_eq(_i ? SCRUB_WITH_ONES_IN("xmm31") : SCRUB_WITH_ONES_IN("xmm15"), 0);
}
#endif

static ucontext_t main_context, fiber_context;

static void run_fiber(void) {
    struct node *list = new_list(5000);
    pause_in_every_way();
    swapcontext(&fiber_context, &main_context);
    check_list(list, 5000);
}

static void enter_a_fiber(bool is_registered) {
    start();
    void *stack = malloc(256 * KB);
    if (is_registered) {
        yak_range_add(stack, 256 * KB);
        yak_range_add(&fiber_context, sizeof fiber_context);
        yak_range_add(&main_context, sizeof main_context);
    }
    getcontext(&fiber_context);
    fiber_context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = 256 * KB};
    fiber_context.uc_link = &main_context;
    makecontext(&fiber_context, run_fiber, 0);
    struct node *list = new_list(3000);
    swapcontext(&main_context, &fiber_context);
    pause_in_every_way();
    swapcontext(&main_context, &fiber_context);
    check_list(list, 3000);
}

TEST(a_registered_fiber_is_scanned_running_or_not) {
    enter_a_fiber(true);
}

static void enter_an_unknown_fiber(void) {
    enter_a_fiber(false);
}

TEST(an_unknown_stack_is_named) {
    ck_assert_contains(last_words_of(enter_an_unknown_fiber), "register it with yak_range_add");
}
