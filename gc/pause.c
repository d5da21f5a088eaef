#include "gc/pause.h"

#include "base/event_log.h"
#include "base/loader.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "gc/background.h"
#include "gc/binding.h"
#include "gc/finalizer_pressure.h"
#include "gc/limits.h"
#include "gc/observers.h"
#include "gc/workers.h"
#include "heap/owner.h"
#include "heap/pool.h"
#include "stackscan/stack.h"
#include "stackscan/thread_locals.h"
#include "stackscan/world.h"

/* ---- Events ---- */

typedef void event_fn(const yak_event *event, void *data);

static struct handler_cell event_handler;
static uint64_t origin_ns;

static struct {
    struct {
        uint64_t count, pause_ns;
    } of_kind[YAK_EVENT_MARK + 1];
    uint64_t longest_pause_ns, world_stops, escaped_bytes, moved_bytes;
    size_t live_bytes;
} totals;

void events_start_clock(void) {
    origin_ns = os_now_ns();
}

uint64_t events_now_ns(void) {
    return os_now_ns() - origin_ns;
}

static void add_to_totals(const yak_event *event) {
    ADD_RELAXED(totals.of_kind[event->kind].count, 1);
    ADD_RELAXED(totals.of_kind[event->kind].pause_ns, event->pause_ns);
    if (event->stopped_world)
        ADD_RELAXED(totals.world_stops, 1);
    if (event->escaped_bytes && event->escaped_bytes != EVENT_LOG_UNKNOWN)
        ADD_RELAXED(totals.escaped_bytes, event->escaped_bytes);
    if (event->moved_bytes)
        ADD_RELAXED(totals.moved_bytes, event->moved_bytes);
    if (event->kind == YAK_EVENT_MAJOR)
        STORE_RELAXED(totals.live_bytes, event->survived_bytes);
    uint64_t longest = LOAD_RELAXED(totals.longest_pause_ns);
    while (longest < event->pause_ns &&
           !__atomic_compare_exchange_n(&totals.longest_pause_ns, &longest, event->pause_ns, true,
                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

/* With the world running and no lock held. */
static void events_publish(const yak_event *event) {
    add_to_totals(event);
    event_log_write(event);
    const struct handler *handler = handler_get(&event_handler);
    if (handler)
        ((event_fn *)handler->function)(event, handler->data);
}

void yak_on_event(event_fn *handler, void *data) {
    report_set_handler(&event_handler, (handler_fn *)handler, data);
}

yak_stats yak_get_stats(void) {
    return (yak_stats){.minor_count = LOAD_RELAXED(totals.of_kind[YAK_EVENT_MINOR].count),
                       .major_count = LOAD_RELAXED(totals.of_kind[YAK_EVENT_MAJOR].count),
                       .epoch_count = LOAD_RELAXED(totals.of_kind[YAK_EVENT_EPOCH].count),
                       .minor_ns = LOAD_RELAXED(totals.of_kind[YAK_EVENT_MINOR].pause_ns),
                       .major_ns = LOAD_RELAXED(totals.of_kind[YAK_EVENT_MAJOR].pause_ns) +
                                   LOAD_RELAXED(totals.of_kind[YAK_EVENT_MARK].pause_ns),
                       .epoch_ns = LOAD_RELAXED(totals.of_kind[YAK_EVENT_EPOCH].pause_ns),
                       .longest_pause_ns = LOAD_RELAXED(totals.longest_pause_ns),
                       .world_stops = LOAD_RELAXED(totals.world_stops),
                       .allocated_bytes = (uint64_t)LOAD_RELAXED(usage.allocated_bytes),
                       .escaped_bytes = LOAD_RELAXED(totals.escaped_bytes),
                       .moved_bytes = LOAD_RELAXED(totals.moved_bytes),
                       .live_bytes = LOAD_RELAXED(totals.live_bytes),
                       .heap_bytes = pool_used_bytes(),
                       .resident_bytes = pool_used_bytes() + pool_spare_bytes(),
                       .block_bytes = usage_of(&usage.block_bytes),
                       .limit_bytes = limits_heap(),
                       .finalizers_due = finalizer_counts.due};
}

/* ---- Pauses ---- */

/* How long the leader waits for the world to stop while it holds the loader's lock. A thread may be
 * waiting for that lock with its signals blocked, as libunwind does. */
#define LOADER_PATIENCE_NS (10 * NS_PER_MS)

struct progress {
    const struct pause *pause;
    uintptr_t modules; /* the loader's fingerprint, when the roots were listed */
    bool is_done;
};

void pause_start(const struct thread *self, yak_event *event) {
    event->thread = self->id;
    event->heap_before = pool_used_bytes();
    event->start_ns = events_now_ns();
}

static void work_in_stopped_world(struct progress *progress) {
    const struct pause *pause = progress->pause;
    yak_event *event = pause->event;
    bool ends_epoch = event->kind == YAK_EVENT_EPOCH;
    FOR_EACH_THREAD (thread)
        stack_find_live_part(thread);
    event->stopped_world = true;
    event->stop_ns = thread_count > 1 ? events_now_ns() - event->start_ns : 0;
    event->heap_before = pool_used_bytes();
    observers_before_pause();
    if (options.verify)
        binding.verify(pause->self,
                       ends_epoch ? "before the end of an epoch" : "before a collection");
    if (pause->work)
        pause->work(pause->context);
    if (options.verify && pause->work)
        binding.verify(pause->self,
                       ends_epoch ? "after the end of an epoch" : "after a collection");
    event->heap_after = pool_used_bytes();
    progress->is_done = true;
    world_resume(pause->self);
}

static void list_roots_and_stop(void *context) {
    struct progress *progress = context;
    if (binding.list_roots)
        binding.list_roots();
    thread_locals_list_modules();
    progress->modules = loader_fingerprint();
    if (!world_stop_within(progress->pause->self, LOADER_PATIENCE_NS))
        return;
    world_stop(progress->pause->self);
    thread_locals_catch_up();
    work_in_stopped_world(progress);
}

/* Most pauses need no list of libraries, or can use the last one. If the stop is too slow under the
 * loader's lock, that is let go. The new list then serves only if the libraries are the same. */
void pause_run(const struct pause *pause) {
    ASSERT(world_lock_is_mine() && !world_is_stopped);
    struct progress progress = {.pause = pause};
    workers_hold();
    for (bool holds = pause->holds_loader || binding.list_roots;; holds = true) {
        if (holds)
            loader_hold(list_roots_and_stop, &progress);
        else if (pause->while_stopping && world_request_stop(pause->self))
            pause->while_stopping(pause->self->allocator.region);
        if (progress.is_done)
            break;
        world_stop(pause->self);
        bool knows_locals = thread_locals_catch_up();
        if (holds ? progress.modules && progress.modules == loader_fingerprint() : knows_locals) {
            work_in_stopped_world(&progress);
            break;
        }
        world_resume(pause->self);
    }
    workers_release();
}

void pause_leave_section(struct thread *self, yak_event *event) {
    uint64_t held_from = world_awaits(self) ? os_now_ns() : 0;
    no_pause_leave(self);
    if (held_from)
        event->start_ns += os_now_ns() - held_from;
}

void pause_finish(yak_event *event) {
    ASSERT(!lock_state.in_no_pause_section);
    event->pause_ns = events_now_ns() - event->start_ns;
    events_publish(event);
}

void pause_follow_up(struct thread *self, bool runs_finalizers) {
    background_notice_free_pages();
    if (runs_finalizers)
        binding.run_finalizers(self);
    stack_scrub(self);
}
