#include "runtime-glue/common/start.h"

#include "base/event_log.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "base/sanitizer.h"
#include "base/service.h"
#include "gc/background.h"
#include "gc/binding.h"
#include "gc/limits.h"
#include "gc/pacer.h"
#include "gc/pause.h"
#include "gc/workers.h"
#include "regions/epoch.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/control.h"
#include "runtime-glue/common/snapshots.h"
#include "stackscan/stack.h"
#include "stackscan/unwind.h"
#include "stackscan/world.h"

/* ---- fork ---- */

static THREAD_LOCAL unsigned depth;

void fork_prepare(void) {
    if (depth++)
        return;
    world_lock();
    workers_hold();
    backtrace_lock();
    world_shut_gate(attach_find_self());
}

void fork_resume_parent(void) {
    if (!depth || --depth)
        return;
    world_open_gate();
    backtrace_unlock();
    workers_release();
    world_unlock();
}

/* A thread that is gone may have been between a store and its barrier, so the remembered sets
 * cannot be trusted. With every region merged, a major collection does not need them, and makes
 * them right again. */
static void forget_other_threads(void) {
    FOR_EACH_THREAD (thread) {
        allocator_retire_all_buffers(&thread->allocator);
        FOR_EACH_REGION (region, thread)
            owner_merge(region);
    }
    for (struct thread *thread = first_thread, *next; thread; thread = next) {
        next = thread->next;
        if (pthread_equal(thread->handle, pthread_self()))
            continue;
        while (thread->allocator.region->depth)
            region_close(thread);
        attach_destroy(thread);
    }
}

void fork_resume_child(void) {
    if (!depth || --depth)
        return;
    PRESERVE_ERRNO;
    backtrace_unlock();
    services_forget_after_fork();
    background_forget_after_fork();
    control_forget_after_fork();
    binding.after_fork();
    if (thread_count > (attach_find_self() ? 1U : 0U))
        forget_other_threads();
    if (first_thread)
        first_thread->kernel_id = os_thread_id();
    world_open_gate();
    world_unlock();
    event_log_after_fork();
}

/* Has every fork run the handlers below. */
static bool fork_init(void) {
    return pthread_atfork(fork_prepare, fork_resume_parent, fork_resume_child) == 0;
}

/* ---- Starting ---- */

#define SMALLEST_CAPACITY (16 * MIB)

/* Twice the limit, so that large objects find room among scattered pages. A limit that can be
 * changed may rise to all memory. */
static size_t wanted_capacity(void) {
    size_t most = options.control ? min_size(os_physical_memory(), LARGEST_HEAP) : 0;
    return max_size(2 * max_size(options.max_heap, most), SMALLEST_CAPACITY);
}

/* A machine with few address bits may not have room for that. */
static int create_heap(size_t smallest_cell, bool (*create_tables)(void)) {
    for (size_t size = wanted_capacity(); size >= SMALLEST_CAPACITY; size /= 2) {
        size_t rounded = round_up(size, OS_HUGE_PAGE);
        if (heap_create(rounded, options.page_size, smallest_cell) &&
            pool_create(options.max_heap) && (!create_tables || create_tables())) {
            options.max_heap = min_size(options.max_heap, rounded);
            return 0;
        }
        heap_destroy();
    }
    return report_error("cannot start: the system has no room for even %zu MiB of heap",
                        SMALLEST_CAPACITY / MIB);
}

int start_collector(const yak_options *given, size_t smallest_cell, bool (*create_tables)(void)) {
    if (options_resolve(given) != 0 || create_heap(smallest_cell, create_tables) != 0)
        return -1;
    if (world_init() != 0 || snapshots_start() != 0 ||
        (options.log && event_log_open(options.log, "yak") != 0)) {
        heap_destroy();
        return -1;
    }
    if (!attach_init() || !fork_init()) {
        heap_destroy();
        return report_error("cannot start: no memory or thread-specific key is left");
    }
    stack_init();
    limits =
        (struct limits){options.max_heap, LIMITS_NO_GRANT, options.nursery, .are_managed = false};
    pacer_start();
    sanitizer_start((const void *)heap.base, heap.capacity);
    events_start_clock();
    return 0;
}
