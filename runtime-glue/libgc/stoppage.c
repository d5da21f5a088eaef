#include "runtime-glue/libgc/stoppage.h"

#include "gc/background.h"
#include "gc/concurrent.h"
#include "gc/events.h"
#include "gc/finalizer_pressure.h"
#include "gc/pause.h"
#include "gc/protection.h"
#include "gc/revoke.h"
#include "gc/scavenger.h"
#include "regions/region.h"
#include "runtime-glue/libgc/disclaim.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/freed.h"
#include "runtime-glue/libgc/lead.h"
#include "runtime-glue/libgc/liveness.h"
#include "runtime-glue/libgc/marking.h"
#include "runtime-glue/libgc/mode.h"
#include "runtime-glue/libgc/pacing.h"
#include "runtime-glue/libgc/roots.h"
#include "runtime-glue/libgc/settings.h"
#include "runtime-glue/libgc/statistics.h"
#include "runtime-glue/libgc/toggles.h"
#include "stackscan/stack.h"

struct progress {
    struct thread *self;
    struct stoppage *stoppage;
    bool has_helpers, is_remark;
    struct cycle_cost cost;
};

static void announce(GC_EventType step) {
    if (settings.on_collection_event)
        settings.on_collection_event(step);
}

static void announce_threads(const struct thread *self, GC_EventType step) {
    FOR_EACH_THREAD (thread)
        if (thread != self && settings.on_thread_event)
            settings.on_thread_event(step, (void *)thread->handle);
}

/* With no barrier, the end of an epoch has to find every reference to a young object as a minor
 * collection does, so it is one as well. */
static void condemn(struct cycle *cycle, struct progress *progress) {
    const struct stoppage *stoppage = progress->stoppage;
    struct cycle_cost *cost = &progress->cost;
    if (stoppage->event.kind == YAK_EVENT_EPOCH)
        cycle_condemn_in_place(cycle, cycle->self->region, !stoppage->is_major);
    FOR_EACH_OWNER (owner) {
        cost->young_bytes += owner->young_bytes > 0 ? (size_t)owner->young_bytes : 0;
        if (progress->is_remark)
            concurrent_condemn(cycle, owner);
        else if (stoppage->is_major)
            cycle_condemn_all(cycle, owner);
        else
            cycle_condemn_young(cycle, owner);
    }
}

static void run_cycle(struct progress *progress) {
    struct thread *self = progress->self;
    yak_event *event = &progress->stoppage->event;
    struct cycle_cost *cost = &progress->cost;
    bool is_major = progress->stoppage->is_major;
    progress->is_remark = progress->stoppage->is_routine && !GC_find_leak && background_is_usable();
    struct head_start head_start = lead_finish(progress->is_remark);
    freed_drop_all();
    allocator_retire_all_buffers(&self->allocator);
    if (is_major)
        revoke_buffers(self);
    size_t occupied_before = usage_occupied_bytes();
    cost->ns = is_major && !progress->is_remark ? 0 : protection_refresh();

    struct cycle cycle;
    cycle_begin(&cycle, &self->allocator);
    cycle.should_stop = progress->stoppage->should_stop;
    cycle.may_use_helpers = progress->has_helpers && !cycle.should_stop;
    condemn(&cycle, progress);
    announce(GC_EVENT_MARK_START);
    struct liveness liveness = liveness_mark(&cycle, is_major, progress->is_remark);
    announce(GC_EVENT_MARK_END);
    progress->stoppage->is_abandoned = cycle.is_abandoned;
    cycle_sweep(&cycle);
    cycle_finish(&cycle, NULL);
    if (event->kind == YAK_EVENT_EPOCH)
        region_close(self);
    event->premarked_bytes = progress->is_remark ? concurrent_black_bytes() : 0;
    background_end();
    liveness_end_cycle();
    finalizer_pressure_reset(is_major && !progress->is_remark);
    bool sets_guards = liveness.rescanned_bytes && mode_tracks_writes();
    protection_update(
        sets_guards ? 1 + liveness.rescan_ns * heap.page_size / liveness.rescanned_bytes : 0);
    lead_after_cycle(event->kind, &head_start, liveness.rescan_ns);
    pacing_after_cycle(is_major, min_size(cycle.survived_bytes, head_start.allocated_bytes),
                       head_start.first_bytes);

    cost->survived_bytes = cycle.survived_bytes;
    cost->scanned_bytes = roots_bytes() + liveness.rescanned_bytes;
    cost->marker_ns = head_start.work_ns;
    cost->rescan_ns = liveness.rescan_ns;
    cost->needs_major = liveness.needs_major;
    event->survived_bytes = is_major ? usage_occupied_bytes() : cycle.survived_bytes;
    event->survived_objects = event->kind == YAK_EVENT_MAJOR ? cycle.kept_objects : 0;
    event->promoted_bytes = cycle.survived_bytes;
    event->escaped_bytes = cycle.escaped_bytes;
    event->heap_after = pool_used_bytes();
    statistics_after_cycle(event, excess_of(occupied_before, usage_occupied_bytes()));
}

static void stop_and_run_cycle(void *context) {
    struct progress *progress = context;
    struct stoppage *stoppage = progress->stoppage;
    pause_stop_world(progress->self, &stoppage->event);
    announce_threads(progress->self, GC_EVENT_THREAD_SUSPENDED);
    announce(GC_EVENT_POST_STOP_WORLD);
    run_cycle(progress);
    if (stoppage->attempt)
        attempt_take(stoppage->attempt);
    announce(GC_EVENT_PRE_START_WORLD);
    pause_resume_world(progress->self, &stoppage->event);
    announce_threads(progress->self, GC_EVENT_THREAD_UNSUSPENDED);
    announce(GC_EVENT_POST_START_WORLD);
}

/* Programs pair the start callback with the roots callback, so every cycle calls both. */
void stoppage_run(struct thread *self, struct stoppage *stoppage) {
    yak_event *event = &stoppage->event;
    struct progress progress = {self, stoppage, .cost = {.kind = event->kind}};
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state); /* callbacks may write */
    announce(GC_EVENT_START);
    if (settings.on_start)
        settings.on_start();
    toggles_ask_program();
    progress.has_helpers =
        pause_prepare(self, event, marking_may_use_helpers() ? pool_used_bytes() : 0);
    announce(GC_EVENT_PRE_STOP_WORLD);
    roots_hold(self, stop_and_run_cycle, &progress);
    progress.cost.ns += events_now_ns() - event->start_ns;
    mode_describe(event);
    mode_learn(&progress.cost);

    announce(GC_EVENT_RECLAIM_START);
    disclaim_release(self);
    finalizers_report();
    announce(GC_EVENT_RECLAIM_END);
    announce(GC_EVENT_END);
    if (settings.dumps_regularly)
        GC_dump();
    pthread_setcancelstate(cancel_state, NULL);
}

void stoppage_follow_up(struct thread *self, struct stoppage *stoppage) {
    pause_finish(&stoppage->event);
    if (settings.prints_stats)
        statistics_print(&stoppage->event);
    scavenger_notice_free_pages();
    if (!stoppage->leaves_finalizers)
        finalizers_dispatch(self);
    if (this_thread)
        stack_scrub(this_thread);
}
