#include "runtime-glue/common/fork.h"

#include "barrier/remembered.h"
#include "base/event_log.h"
#include "base/os.h"
#include "base/service.h"
#include "gc/background.h"
#include "gc/helpers.h"
#include "gc/roots.h"
#include "gc/scavenger.h"
#include "regions/region.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/control.h"
#include "runtime-glue/common/door.h"
#include "stackscan/backtrace.h"
#include "stackscan/world.h"

static THREAD_LOCAL unsigned depth;

NOINLINE void fork_prepare(void) {
    if (depth++)
        return;
    struct stack_view view;
    view_capture(&view);
    world_lock(this_thread, &view);
    background_hold();
    backtrace_lock();
    world_shut_gate(attach_find_self());
}

void fork_resume_parent(void) {
    if (!depth || --depth)
        return;
    world_open_gate();
    backtrace_unlock();
    background_release();
    world_unlock();
}

/* A thread that is gone may have been between a store and its record, so the remembered sets cannot
 * be trusted. With every region dissolved, a major collection does not need them, and makes them
 * right again. */
static void forget_other_threads(void) {
    FOR_EACH_THREAD (thread) {
        allocator_retire_all_buffers(&thread->allocator);
        FOR_EACH_REGION (region, thread)
            region_dissolve(region);
    }
    for (struct thread *thread = first_thread, *next; thread; thread = next) {
        next = thread->next;
        if (pthread_equal(thread->handle, pthread_self()))
            continue;
        if (!thread->stack.can_grow) /* glibc will reuse any stack but the main one */
            roots_forget_within(thread->stack.low, thread->stack.high);
        while (thread->allocator.region->depth)
            region_close(thread);
        attach_destroy(thread);
    }
    remembered_young_is_unknown = true;
}

void fork_resume_child(void) {
    if (!depth || --depth)
        return;
    PRESERVE_ERRNO;
    backtrace_unlock();
    services_forget_after_fork();
    background_forget_after_fork();
    helpers_forget_after_fork();
    scavenger_forget_after_fork();
    control_forget_after_fork();
    if (thread_count > (attach_find_self() ? 1U : 0U))
        forget_other_threads();
    if (first_thread)
        first_thread->kernel_id = os_thread_id();
    if (door.after_fork_in_child)
        door.after_fork_in_child();
    world_open_gate();
    world_unlock();
    event_log_after_fork();
}

bool fork_init(void) {
    return pthread_atfork(fork_prepare, fork_resume_parent, fork_resume_child) == 0;
}
