/* A pause does not show in a wait, and a fork does not show in other threads. */
#include "tests/process/collector.h"

#include <errno.h>
#include <linux/futex.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
    WAIT_MS = 60
};

static const struct timespec span = {0, WAIT_MS * 1000000L};

/* Each returns whether it ended as a timeout does. */

static bool in_nanosleep(void) {
    return nanosleep(&span, NULL) == 0;
}

static bool in_usleep(void) {
    return usleep(WAIT_MS * 1000) == 0;
}

static bool in_poll(void) {
    return poll(NULL, 0, WAIT_MS) == 0;
}

static bool in_select(void) {
    return select(0, NULL, NULL, NULL, &(struct timeval){0, WAIT_MS * 1000L}) == 0;
}

static bool in_epoll(void) {
    return epoll_wait(epoll_create1(0), &(struct epoll_event){0}, 1, WAIT_MS) == 0;
}

static int silent_socket(void) {
    int ends[2];
    socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    struct timeval timeout = {0, (WAIT_MS + 10) * 1000L}; /* it is counted in ticks */
    setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    return ends[0];
}

static bool in_recv(void) {
    return recv(silent_socket(), &(char){0}, 1, 0) < 0 && errno == EAGAIN;
}

static bool in_semaphore(void) {
    sem_t semaphore;
    sem_init(&semaphore, 0, 0);
    struct timespec end;
    clock_gettime(CLOCK_REALTIME, &end);
    long nanoseconds = end.tv_nsec + span.tv_nsec;
    end = (struct timespec){end.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
    return sem_timedwait(&semaphore, &end) < 0 && errno == ETIMEDOUT;
}

static bool in_sigtimedwait(void) {
    sigset_t all;
    sigfillset(&all);
    return sigtimedwait(&all, NULL, &span) < 0 && errno == EAGAIN;
}

static bool in_raw_futex(void) {
    return syscall(SYS_futex, &(int){0}, FUTEX_WAIT_PRIVATE, 0, &span) < 0 && errno == ETIMEDOUT;
}

static bool in_raw_recvmsg(void) {
    struct msghdr message = {.msg_iov = &(struct iovec){new_bytes(1), 1}, .msg_iovlen = 1};
    return syscall(SYS_recvmsg, silent_socket(), &message, 0) < 0 && errno == EAGAIN;
}

static bool (*const waits[])(void) = {in_nanosleep, in_usleep,     in_poll,      in_select,
                                      in_epoll,     in_recv,       in_semaphore, in_sigtimedwait,
                                      in_raw_futex, in_raw_recvmsg};

TEST_LOOP(a_wait_lasts_its_time_and_keeps_its_callers_objects, COUNT_OF(waits)) {
    start(0);
    start_collecting();
    struct item *list = new_list(100);
    for (uint64_t until = collection_count() + 10; collection_count() < until;) {
        double began = now_ms();
        ck_assert(waits[_i]());
        ck_assert_double_ge(now_ms() - began, WAIT_MS - 1);
    }
    check_list(list, 100);
    stop_collecting();
}

static int pipe_ends[2];

static void collect_and_then_write(void) {
    step_await(1);
    for (int i = 0; i < 3; i++)
        collect_and_overwrite();
    EXPECT(write(pipe_ends[1], "text", 5) == 5);
}

TEST(the_kernel_finds_its_buffer_where_it_was) {
    start(0);
    ck_assert_int_eq(pipe(pipe_ends), 0);
    pthread_t writer = spawn(collect_and_then_write);
    char *buffer = new_bytes(16);
    step_reach(1);
    ck_assert_int_eq(read(pipe_ends[0], buffer, 16), 5);
    ck_assert_str_eq(buffer, "text");
    pthread_join(writer, NULL);
}

static void sleep_for_ever(void) {
    step_reach(1);
    for (;;)
        sleep(100);
}

TEST(a_thread_can_be_cancelled_in_a_wait) {
    start(0);
    pthread_t sleeper = spawn(sleep_for_ever);
    step_await(1);
    start_collecting();
    pthread_cancel(sleeper);
    void *result;
    pthread_join(sleeper, &result);
    ck_assert_ptr_eq(result, PTHREAD_CANCELED);
    stop_collecting();
    collect();
}

static _Atomic bool may_hear;

/* The kernel's own mask, which even holds back the signals that glibc reserves. */
static void be_deaf_until_told(void) {
    uint64_t all = UINT64_MAX;
    uint64_t before;
    syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, &before, sizeof all);
    step_reach(1);
    while (!may_hear) {
    }
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, NULL, sizeof all);
}

TEST_ON_A_KERNEL(a_fork_waits_for_no_other_thread) {
    start(0);
    struct item *list = new_list(1000);
    pthread_t deaf = spawn(be_deaf_until_told);
    step_await(1);
    pid_t child = fork();
    if (!child) {
        collect_and_overwrite();
        check_list(list, 1000);
        _exit(0);
    }
    expect_success_of(child);
    may_hear = true;
    pthread_join(deaf, NULL);
}
