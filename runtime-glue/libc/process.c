/* The calls by which a program changes its own process in ways that the collector must follow: it
 * enters namespaces, makes children without fork, installs filters, and guards its stack. */
#include "base/os.h"
#include "base/sandbox.h"
#include "base/service.h"
#include "gc/binding.h"
#include "gc/workers.h"
#include "runtime-glue/common/control.h"
#include "runtime-glue/common/start.h"
#include "runtime-glue/libc/wrappers.h"
#include "stackscan/unwind.h"
#include "stackscan/world.h"

#include <linux/seccomp.h>
#include <sched.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define EACH_CALL(X)                                                                               \
    X(unshare) X(setns) X(clone) X(_Fork) X(prctl) X(syscall) X(mprotect) X(mincore)
#define AS_INDEX(name) CALL_##name,

enum {
    EACH_CALL(AS_INDEX) CALL_COUNT
};

static struct redirection table[CALL_COUNT];

/* A signal handler or a callback may make these calls from inside the collector, where it can wait
 * for nothing. */
static bool is_inside_collector(void) {
    return world_lock_is_mine() || (this_thread && !world_may_wait(this_thread));
}

/* ---- Namespaces, which the kernel opens only to a process with one thread ---- */

static bool stop_services(void) {
    if (is_inside_collector())
        return false;
    services_stop();
    return true;
}

static void restart_services(bool were_stopped) {
    PRESERVE_ERRNO;
    if (!were_stopped)
        return;
    services_allow();
    control_resume();
}

static int wrap_unshare(int flags) {
    bool were_stopped = stop_services();
    int result = REAL(unshare)(flags);
    restart_services(were_stopped);
    return result;
}

static int wrap_setns(int descriptor, int type) {
    bool were_stopped = stop_services();
    int result = REAL(setns)(descriptor, type);
    restart_services(were_stopped);
    return result;
}

/* ---- Children that no fork handler hears of ---- */

/* glibc does not mend its own locks in such a child, so no service may be holding one. */
static bool prepare_child(void) {
    bool is_prepared = stop_services();
    if (is_prepared)
        fork_prepare();
    return is_prepared;
}

static void finish_child(bool is_prepared, bool is_child) {
    if (is_prepared && is_child) {
        fork_resume_child();
    } else if (is_prepared) {
        fork_resume_parent();
        restart_services(true);
    }
}

struct child_start {
    int (*run)(void *argument);
    void *argument;
};

static int start_child(void *context) {
    const struct child_start *start = context;
    finish_child(true, true);
    return start->run(start->argument);
}

static int wrap_clone(int (*run)(void *), void *stack, int flags, void *argument, pid_t *parent_id,
                      void *thread_pointer, pid_t *child_id) {
    if (this_thread && (flags & (CLONE_VM | CLONE_SETTLS)) == CLONE_VM)
        this_thread->shares_locals = true;
    if (!run || flags & (CLONE_VM | CLONE_SETTLS) || !prepare_child())
        return REAL(clone)(run, stack, flags, argument, parent_id, thread_pointer, child_id);
    int child = REAL(clone)(start_child, stack, flags, &(struct child_start){run, argument},
                            parent_id, thread_pointer, child_id);
    finish_child(true, false);
    return child;
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name */
static pid_t wrap__Fork(void) {
    bool is_prepared = prepare_child();
    pid_t child = REAL(_Fork)();
    finish_child(is_prepared, child == 0);
    return child;
}

static bool copies_process(const word *words) {
#ifdef SYS_fork
    if (words[0] == SYS_fork)
        return true;
#endif
    if (words[0] == SYS_clone3) /* whose flags come first in a struct */
        return os_readable_end(words[1], words[1] + 1) != words[1] &&
               !(*(const word *)words[1] & (CLONE_VM | CLONE_SETTLS));
    return words[0] == SYS_clone && !(words[1] & (CLONE_VM | CLONE_SETTLS));
}

/* ---- Filters: see Note [Filters] ---- */

/* The filter might not reach a service, or might kill it. The one that answers the control socket
 * was asked for, and so goes on. */
static void prepare_for_filter(void) {
    PRESERVE_ERRNO;
    if (sandbox_is_programs_own())
        return;
    restart_services(stop_services());
    sandbox_note_programs_own();
    if (is_inside_collector())
        return;
    world_lock();
    workers_hold();
    if (binding.before_filter)
        binding.before_filter();
    workers_release();
    world_unlock();
}

/* libseccomp first makes calls that cannot succeed, to see which the kernel knows. */
static bool installs_filter(const word *words) {
    if (words[0] == SYS_prctl)
        return (int)words[1] == PR_SET_SECCOMP && (words[2] == SECCOMP_MODE_STRICT || words[3]);
    return words[0] == SYS_seccomp && ((int)words[1] == SECCOMP_SET_MODE_STRICT
                                           ? !(int)words[2]
                                           : (int)words[1] == SECCOMP_SET_MODE_FILTER && words[3]);
}

static int wrap_prctl(int option, word second, word third, word fourth, word fifth) {
    if (installs_filter((const word[]){SYS_prctl, (word)option, second, third}))
        prepare_for_filter();
    return REAL(prctl)(option, second, third, fourth, fifth);
}

/* libunwind calls this, for which systemd's usual filter kills. It then tests the address again, in
 * a way that any filter allows, so it can safely be told that all is mapped. */
static int wrap_mincore(void *start, size_t size, unsigned char *residence) {
    if (!backtrace_is_unwinding())
        return REAL(mincore)(start, size, residence);
    memset(residence, 1, round_up(size, os_page_size()) / os_page_size());
    return 0;
}

/* ---- The same calls by number ---- */

static long wrap_syscall(word number, word a, word b, word c, word d, word e, word f) {
    const word words[SYSTEM_CALL_WORDS] = {number, a, b, c, d, e, f};
    if (installs_filter(words))
        prepare_for_filter();
    bool is_prepared = copies_process(words) && prepare_child();
    bool were_stopped = (number == SYS_unshare || number == SYS_setns) && stop_services();
    long result = waits_make_system_call((redirected_fn *)REAL(syscall), words);
    finish_child(is_prepared, result == 0);
    restart_services(were_stopped);
    return result;
}

/* ---- Guard pages: see Note [Stacks] ---- */

static int wrap_mprotect(void *start, size_t size, int protection) {
    struct thread *self = this_thread;
    if (self && !(protection & PROT_READ) && (uintptr_t)start < self->stack.high &&
        (uintptr_t)start + size > self->stack.low)
        STORE_RELAXED(self->stack.has_guard_page, true);
    return REAL(mprotect)(start, size, protection);
}

static struct redirection table[CALL_COUNT] = {EACH_CALL(REDIRECTION)};

const struct redirections process_wrappers = {table, CALL_COUNT};

/* ---- Installing every wrapper ---- */

void intercept_libc(void) {
    static bool has_begun;
    if (__atomic_exchange_n(&has_begun, true, __ATOMIC_RELAXED))
        return;
    const struct redirections lists[] = {exec_wrappers, handler_wrappers, process_wrappers,
                                         wait_wrappers};
#ifdef __SANITIZE_THREAD__
    /* The sanitizer ignores atomic operations beneath its own wrappers of the waits. */
    redirect_calls(lists, COUNT_OF(lists) - 1);
#else
    redirect_calls(lists, COUNT_OF(lists));
#endif
    handlers_wrap_existing();
}
