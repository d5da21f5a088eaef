#include "gc/pause.h"

#include "barrier/remembered.h"
#include "base/options.h"
#include "gc/background.h"
#include "gc/cycle.h"
#include "gc/events.h"
#include "gc/finalizer.h"
#include "gc/helpers.h"
#include "gc/scavenger.h"
#include "gc/verify.h"
#include "stackscan/stack.h"
#include "stackscan/thread_locals.h"
#include "stackscan/world.h"

#define WORTH_HELPERS_BYTES MIB

void pause_start(const struct thread *self, yak_event *event) {
    event->thread = self->id;
    event->heap_before = pool_used_bytes();
    event->start_ns = events_now_ns();
}

bool pause_prepare(const struct thread *self, yak_event *event, size_t traced_bytes) {
    pause_start(self, event);
    return traced_bytes >= WORTH_HELPERS_BYTES && helpers_prepare();
}

/* Spends the wait for the other threads on work that the end of the region would do. */
static void begin_stop_for_epoch(const struct thread *self) {
    if (world_arm_poll(self))
        cycle_prefetch_young(self->allocator.region);
    if (world_signal(self))
        remembered_prepare_for_end(self->allocator.region);
}

/* Completes a stop, and finds the threads' roots. Returns whether there was another thread. */
static bool stop_and_survey(const struct thread *self) {
    bool has_others = world_stop(self);
    while (!thread_locals_catch_up()) {
        world_resume(self);
        thread_locals_list_modules();
        world_stop(self);
    }
    FOR_EACH_THREAD (thread)
        stack_find_live_part(thread);
    return has_others;
}

void pause_stop_world(const struct thread *self, yak_event *event) {
    event->stopped_world = true;
    background_hold();
    if (event->kind == YAK_EVENT_EPOCH)
        begin_stop_for_epoch(self);
    if (stop_and_survey(self))
        event->stop_ns = events_now_ns() - event->start_ns;
    event->heap_before = pool_used_bytes();
    if (options.verify)
        verify_heap(self, event->kind == YAK_EVENT_EPOCH ? "before the end of an epoch"
                                                         : "before a collection");
}

void pause_resume_world(const struct thread *self, const yak_event *event) {
    if (options.verify)
        verify_heap(self, event->kind == YAK_EVENT_EPOCH ? "after the end of an epoch"
                                                         : "after a collection");
    world_resume(self);
    background_release();
}

void pause_finish(yak_event *event) {
    event->pause_ns = events_now_ns() - event->start_ns;
    events_publish(event);
}

void pause_follow_up(struct thread *self) {
    scavenger_notice_free_pages();
    if (!options.manual_finalizers && finalizer_due_count())
        finalizer_run_due(self);
    stack_scrub(self);
}

void pause_to_verify(struct thread *self, const struct stack_view *view, const char *when) {
    if (!options.verify)
        return;
    world_lock(self, view);
    stop_and_survey(self);
    verify_heap(self, when);
    world_resume(self);
    world_unlock();
}
