/* fork: the child gets a whole heap, and the one thread that forked. */
#include "barrier/remembered.h"
#include "base/event_log.h"
#include "base/os.h"
#include "gc/helpers.h"
#include "gc/scavenger.h"
#include "regions/region.h"
#include "runtime-glue/native/lifecycle.h"
#include "stackscan/world.h"

static NOINLINE void before_fork(void) {
    struct stack_view view;
    view_capture(&view);
    world_lock(this_thread, &view);
    world_shut_gate(this_thread);
}

static void after_fork_in_parent(void) {
    world_open_gate();
    world_unlock();
}

/* A thread that is gone may have been between a store and its record, so the remembered sets cannot
 * be trusted. With every region dissolved, a major collection does not need them, and makes them
 * right again. */
static void forget_other_threads(void) {
    FOR_EACH_THREAD (thread)
        region_dissolve_all(thread);
    for (struct thread *thread = first_thread, *next; thread; thread = next) {
        next = thread->next;
        if (pthread_equal(thread->handle, pthread_self()))
            continue;
        while (thread->allocator.region->depth)
            region_close(thread);
        region_release_spares(thread);
        thread_destroy(thread);
    }
    remembered_young_is_unknown = true;
}

static void after_fork_in_child(void) {
    helpers_forget_after_fork();
    scavenger_forget_after_fork();
    if (thread_count > (this_thread ? 1U : 0U))
        forget_other_threads();
    if (first_thread)
        first_thread->kernel_id = os_thread_id();
    after_fork_in_parent();
    event_log_after_fork();
}

bool fork_init(void) {
    return pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child) == 0;
}
