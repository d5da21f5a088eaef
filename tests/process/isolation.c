/* Namespaces, raw clones and filters on system calls. */
#include "tests/process/collector.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#ifndef UNDER_SANITIZER

enum {
    LENGTH = 500000
};

static struct item *start_with_helpers(void) {
    setenv("YAK_GC_THREADS", "2", 1);
    start(0);
    struct item *list = new_list(LENGTH);
    collect();
    return list;
}

/* The kernel refuses to unshare an address space that has other threads, as it does a user
 * namespace, and asks for no privilege. */
TEST_LOOP(a_program_that_made_no_thread_can_unshare, getenv("TEST_EMULATED") ? 0 : 2) {
    struct item *list = start_with_helpers();
    for (int round = 0; round < 5; round++) {
        ck_assert_int_eq(_i ? syscall(SYS_unshare, CLONE_VM) : unshare(CLONE_VM), 0);
        collect_and_overwrite();
    }
    check_list(list, LENGTH);
}

TEST_LOOP(the_child_of_a_raw_clone_has_a_working_heap, getenv("TEST_EMULATED") ? 0 : 2) {
    struct item *list = start_with_helpers();
    for (int round = 0; round < 8; round++) {
        churn(3 * MB);
        pid_t child = _i ? _Fork() : (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
        if (!child) {
            alarm(60);
            collect_and_overwrite();
            check_list(list, LENGTH);
            _exit(0);
        }
        expect_success_of(child);
    }
}

static int sleep_a_little(void *unused) {
    (void)unused;
    for (uint64_t until = collection_count() + 50; collection_count() < until;)
        usleep(2000);
    return 0;
}

TEST_ON_A_KERNEL(a_child_that_shares_memory_is_not_taken_for_its_parent) {
    static char stack[256 * KB];
    start(0);
    start_collecting();
    pid_t child = clone(sleep_a_little, stack + sizeof stack, CLONE_VM | SIGCHLD, NULL);
    for (int i = 0; i < 200; i++)
        check_list(new_list(5000), 5000);
    expect_success_of(child);
    stop_collecting();
}

static void kill_for(int call) {
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    ck_assert_int_eq(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
    ck_assert_int_eq(
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(code), code}), 0);
}

static void grow_and_collect(void) {
    struct item *list = new_list(LENGTH);
    churn(60 * MB);
    collect();
    check_list(list, LENGTH);
}

TEST_LOOP(no_call_is_made_that_a_filter_for_libgc_would_kill, getenv("TEST_EMULATED") ? 0 : 2) {
    static const int calls[] = {SYS_userfaultfd, SYS_mincore,          SYS_membarrier,
                                SYS_msync,       SYS_process_vm_readv, SYS_ioctl,
                                SYS_sigaltstack, SYS_mremap,           SYS_sched_setaffinity};
    static ucontext_t home;
    static ucontext_t fiber;
    if (_i)
        start_with_helpers();
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        kill_for(calls[i]);
    if (!_i)
        start_with_helpers();
    grow_and_collect();
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = malloc(256 * KB), .ss_size = 256 * KB};
    fiber.uc_link = &home;
    add_range(fiber.uc_stack.ss_sp, fiber.uc_stack.ss_size);
    makecontext(&fiber, grow_and_collect, 0);
    ck_assert_int_eq(swapcontext(&home, &fiber), 0);
}

#endif
