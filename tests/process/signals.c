/* Every signal that a program can name is its own. */
#include "tests/process/collector.h"

#include <errno.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static sigset_t all_signals(void) {
    sigset_t all;
    sigfillset(&all);
    return all;
}

static void block_all(void) {
    sigset_t all = all_signals();
    pthread_sigmask(SIG_BLOCK, &all, NULL);
}

static void spin_through_collections(void) {
    struct item *list = new_list(100);
    for (uint64_t until = collection_count() + 20; collection_count() < until;) {
    }
    check_list(list, 100);
}

TEST_LOOP(a_thread_may_block_every_signal_and_finds_none_pending, 2) {
    if (_i)
        block_all();
    start(0);
    block_all();
    start_collecting();
    spin_through_collections();
    int pending = signalfd(-1, (sigset_t[]){all_signals()}, SFD_NONBLOCK);
    ck_assert_int_eq(read(pending, &(struct signalfd_siginfo){0}, sizeof(struct signalfd_siginfo)),
                     -1);
    stop_collecting();
}

static void collect_and_then_terminate(void) {
    for (int i = 0; i < 20; i++)
        collect();
    kill(getpid(), SIGTERM);
}

TEST(sigwait_on_a_full_set_gets_only_the_programs_signal) {
    start(0);
    block_all();
    pthread_t other = spawn(collect_and_then_terminate);
    int number;
    ck_assert_int_eq(sigwait((sigset_t[]){all_signals()}, &number), 0);
    ck_assert_int_eq(number, SIGTERM);
    pthread_join(other, NULL);
}

TEST(a_program_may_ignore_every_signal) {
    start(0);
    for (int number = 1; number <= SIGRTMAX; number++)
        signal(number, SIG_IGN);
    start_collecting();
    spin_through_collections();
    stop_collecting();
}

static _Atomic bool has_collected;

/* With the kernel's own calls, past glibc. */
static void swallow_a_signal(void) {
    uint64_t all = UINT64_MAX;
    uint64_t before;
    syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, &before, sizeof all);
    step_reach(1);
    for (uint64_t pending = 0; !pending;)
        syscall(SYS_rt_sigpending, &pending, sizeof pending);
    int queue = (int)syscall(SYS_signalfd4, -1, &all, sizeof all, 0);
    EXPECT(preadv2(queue,
                   &(struct iovec){&(struct signalfd_siginfo){0}, sizeof(struct signalfd_siginfo)},
                   1, -1, 0) > 0);
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, NULL, sizeof all);
    while (!has_collected) {
    }
}

TEST_ON_A_KERNEL(a_lost_stop_signal_is_sent_again) {
    start(0);
    pthread_t other = spawn(swallow_a_signal);
    step_await(1);
    collect();
    has_collected = true;
    pthread_join(other, NULL);
}

/* glibc makes each thread change its own identity, by the signal that it shares with yak. */
TEST_ON_A_KERNEL(setuid_reaches_every_thread_during_collections) {
    start(0);
    start_collecting();
    for (uint64_t until = collection_count() + 50; collection_count() < until;)
        EXPECT(setuid(getuid()) == 0);
    stop_collecting();
}

static sigjmp_buf escape;
static pthread_t main_thread;

static void jump_out(int number) {
    (void)number;
    siglongjmp(escape, 1);
}

static void interrupt_main(void) {
    usleep(20000);
    pthread_kill(main_thread, SIGUSR1);
}

TEST(a_handler_may_jump_out_of_a_wait) {
    start(0);
    signal(SIGUSR1, jump_out);
    main_thread = pthread_self();
    start_collecting();
    if (!sigsetjmp(escape, 1)) {
        spawn(interrupt_main);
        for (;;)
            pause();
    }
    for (int i = 0; i < 100; i++)
        check_list(new_list(5000), 5000);
    stop_collecting();
}

TEST_LOOP(an_exec_beside_collections_starts_its_program, getenv("TEST_EMULATED") ? 0 : 3) {
    for (int round = 0; round < 15; round++) {
        pid_t child = fork();
        if (child) {
            expect_success_of(child);
            continue;
        }
        start(0);
        start_collecting();
        spin_through_collections();
        EXPECT(execl("/no/such/program", "", NULL) < 0 && errno == ENOENT);
        if (_i == 0)
            execv("/bin/true", (char *[]){"true", NULL});
        if (_i == 1)
            execlp("test", "test", "a", "=", "a", "-a", "b", "=", "b", NULL);
        if (_i == 2)
            execle("/bin/sh", "sh", "-c", "test $WORD = yes", NULL, (char *[]){"WORD=yes", NULL});
        _exit(1);
    }
}
