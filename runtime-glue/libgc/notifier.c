/* A notifier may start the thread that runs the finalizers. The collector chooses when, so the
 * program cannot keep that start away from its own exit, and Guile aborts if the two meet. So
 * `exit` lets such a thread register first. */
#include "runtime-glue/libgc/notifier.h"

#include "base/os.h"
#include "base/sandbox.h"
#include "runtime-glue/libgc/abi.h"
#include "stackscan/thread.h"

#include <unistd.h>

/* From its start, since it may never register, or may need a lock that the exiting thread holds. */
#define PATIENCE_NS NS_PER_SECOND
#define POLL_NS (NS_PER_MS / 10)

static struct {
    uint64_t last_id_before, deadline_ns;
    pid_t process; /* the child of a fork has no such thread */
} newcomer;

static void await_newcomer(void) {
    while (__atomic_load_n(&newcomer.process, __ATOMIC_ACQUIRE) == getpid() &&
           LOAD_RELAXED(newcomer.last_id_before) == thread_last_id() &&
           os_now_ns() < LOAD_RELAXED(newcomer.deadline_ns))
        os_sleep_ns(POLL_NS);
}

/* The handler is added this late so that it runs before those that the program added at its start.
 */
static void expect_newcomer(uint64_t last_id_before) {
    STORE_RELAXED(newcomer.last_id_before, last_id_before);
    STORE_RELAXED(newcomer.deadline_ns, os_now_ns() + PATIENCE_NS);
    if (!__atomic_exchange_n(&newcomer.process, getpid(), __ATOMIC_RELEASE))
        atexit(await_newcomer);
}

/* See Note [Filters]. */
static size_t count_threads(void) {
    return sandbox_is_programs_own() ? 0 : os_thread_count();
}

void notifier_call(void) {
    static GC_word notified_at;
    GC_finalizer_notifier_proc notify = LOAD_RELAXED(GC_finalizer_notifier);
    GC_word now = LOAD_RELAXED(GC_gc_no);
    if (!notify || __atomic_exchange_n(&notified_at, now, __ATOMIC_RELAXED) == now)
        return;
    uint64_t last_id = thread_last_id();
    size_t threads = count_threads();
    notify();
    if (count_threads() > threads)
        expect_newcomer(last_id);
}
