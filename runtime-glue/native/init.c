#include "barrier/remembered.h"
#include "base/event_log.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "gc/events.h"
#include "gc/sizing.h"
#include "runtime-glue/native/lifecycle.h"
#include "stackscan/caller.h"
#include "stackscan/world.h"

#include <errno.h>
#include <sys/resource.h>

#define SMALLEST_RESERVATION (16 * MIB)

static pthread_mutex_t init_lock = PTHREAD_MUTEX_INITIALIZER;
static bool is_started;

static void release_heap(void) {
    remembered_destroy();
    pool_destroy();
    heap_unreserve();
}

/* Twice the limit, so that large objects find room among scattered pages. Under `ulimit -v`, half
 * of the address space is left to the program. */
static size_t wanted_reservation(void) {
    size_t size = max_size(2 * options.max_heap, SMALLEST_RESERVATION);
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        size = min_size(size, limit.rlim_cur / 2);
    return size;
}

static int reserve_heap(void) {
    for (size_t size = wanted_reservation(); size >= SMALLEST_RESERVATION; size /= 2) {
        size_t rounded = round_up(size, OS_HUGE_PAGE);
        if (heap_reserve(rounded, options.page_size) && pool_create(options.max_heap) &&
            remembered_create()) {
            options.max_heap = min_size(options.max_heap, rounded);
            return 0;
        }
        release_heap();
    }
    return report_error("cannot start: the system refuses even %zu MiB of address space",
                        SMALLEST_RESERVATION / MIB);
}

static void call_each_narrowing_function(void) {
    yak_epoch_run(NULL, NULL, NULL);
    yak_epoch_end((yak_epoch){0});
    yak_collect();
    yak_collect_minor();
    yak_thread_detach();
}

/* A failure leaves nothing behind, so that the program can try again. */
static int start(const yak_options *given) {
    if (options_resolve(given) != 0 || reserve_heap() != 0)
        return -1;
    if (world_init() != 0 || (options.log && event_log_open(options.log) != 0)) {
        release_heap();
        return -1;
    }
    if (!threads_init() || !fork_init()) {
        release_heap();
        return report_error("cannot start: no memory or thread-specific key is left");
    }
    events_start_clock();
    sizing_init();
    caller_learn(call_each_narrowing_function);
    __atomic_store_n(&is_started, true, __ATOMIC_RELEASE);
    return 0;
}

int yak_init(const yak_options *given) {
    int saved_errno = errno;
    pthread_mutex_lock(&init_lock);
    bool was_started = is_started;
    int result = was_started ? 0 : start(given);
    pthread_mutex_unlock(&init_lock);
    errno = saved_errno;
    if (was_started && given)
        return report_error("cannot apply options: yak_init has run already");
    return result == 0 ? yak_thread_attach() : -1;
}

int yak_thread_attach(void) {
    if (!__atomic_load_n(&is_started, __ATOMIC_ACQUIRE))
        return report_error("cannot attach this thread: yak_init has not run");
    if (!this_thread)
        return threads_attach_new();
    this_thread->attachments++;
    return 0;
}
