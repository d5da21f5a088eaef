#include "regions/epoch.h"

#include "base/event_log.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "gc/pause.h"
#include "gc/roots.h"
#include "regions/placement.h"
#include "regions/profile.h"
#include "regions/region.h"
#include "stackscan/thread_locals.h"
#include "stackscan/world.h"

#include <string.h>

/* Starting helpers takes longer than most ends of epochs, so they wait until much may escape. */
enum {
    GUESSED_ESCAPE_SHARE = 32
};

struct owner *epoch_start(struct thread *self, const char *name) {
    if (!name)
        name = "";
    if (self->allocator.region->depth == EPOCH_DEPTH_LIMIT) {
        report_error("cannot start the epoch \"%.63s\": %d are open on this thread, which is the "
                     "limit",
                     name, EPOCH_DEPTH_LIMIT);
        return NULL;
    }
    no_pause_enter(self);
    struct owner *region = region_open(self, name);
    no_pause_leave(self);
    if (!region)
        report_error("no memory to start the epoch \"%.63s\"", name);
    else
        placement_start_epoch(self);
    return region;
}

bool epoch_is_open(const struct thread *self, uint64_t serial) {
    FOR_EACH_REGION (region, self)
        if (region->serial <= serial)
            return region->serial == serial;
    return false;
}

static bool is_private(const struct thread *self, const struct owner *region) {
    return options.private_epochs && region->depth > self->allocator.published_depth &&
           !roots_may_reach(region) && thread_locals_are_listed(self);
}

static void close_region(struct thread *self, yak_event *event) {
    region_close(self);
    event->heap_after = pool_used_bytes();
}

/* Ends the epoch if that takes no other thread's help: its region is empty, or private. */
static bool end_alone(struct thread *self, const struct stack_view *view,
                      struct epoch_result *result) {
    yak_event *event = &result->event;
    no_pause_enter(self);
    const struct owner *region = self->allocator.region;
    pause_start(self, event);
    allocator_retire_region_buffers(&self->allocator);
    event->allocated_bytes = (size_t)region->allocated_bytes;
    bool is_empty = !owner_has_pages(region);
    bool alone = is_empty || is_private(self, region);
    if (alone && !is_empty) {
        stack_set_view(self, view);
        stack_find_live_part(self);
        evacuate(self, (struct evacuation_mode){.is_private = true}, result);
    }
    if (alone)
        close_region(self, event);
    /* Another thread's pause that was waiting for this one has a line of its own in the log. */
    uint64_t held_from = world_awaits(self) ? os_now_ns() : 0;
    no_pause_leave(self);
    if (held_from)
        event->start_ns += os_now_ns() - held_from;
    return alone;
}

struct stopped_end {
    struct thread *self;
    struct epoch_result *result;
    bool has_helpers;
};

static void stop_and_evacuate(void *context) {
    const struct stopped_end *end = context;
    yak_event *event = &end->result->event;
    pause_stop_world(end->self, event);
    evacuate(end->self, (struct evacuation_mode){.has_helpers = end->has_helpers}, end->result);
    close_region(end->self, event);
    pause_resume_world(end->self, event);
}

static void end_with_world_stopped(struct thread *self, const struct stack_view *view,
                                   struct epoch_result *result) {
    world_lock(self, view);
    const struct owner *region = self->allocator.region;
    size_t size = (size_t)(region->old_bytes + region->young_bytes);
    size_t may_escape =
        max_size(size / GUESSED_ESCAPE_SHARE, min_size(size, self->last_escaped_bytes));
    struct stopped_end end = {self, result, pause_prepare(self, &result->event, may_escape)};
    if (result->survival.finds_routes && region->samples.count)
        backtrace_hold(self, stop_and_evacuate, &end);
    else
        stop_and_evacuate(&end);
    self->last_escaped_bytes = result->event.escaped_bytes;
    world_unlock();
}

/* Returns whether the region ever held anything. */
static bool end_innermost(struct thread *self, const struct stack_view *view) {
    const struct owner *region = self->allocator.region;
    char name[OWNER_NAME_SIZE]; /* the event's handler may reuse the region */
    memcpy(name, region->name, sizeof name);
    struct epoch_sampling sampling = region->sampling;
    struct epoch_result result = {{.kind = YAK_EVENT_EPOCH, .name = name, .depth = region->depth},
                                  .survival.finds_routes = options.profile && event_log_is_on()};
    yak_event *event = &result.event;
    if (options.private_epochs)
        pause_to_verify(self, view, "before the end of an epoch");
    if (!end_alone(self, view, &result))
        end_with_world_stopped(self, view, &result);
    else if (options.private_epochs)
        pause_to_verify(self, view, "after the end of an epoch");
    event->escapes = result.escapes.items;
    event->escape_count = result.escapes.count;
    placement_learn(self, &result, sampling);
    profile_log_escapes(self, &result);
    pause_finish(event);
    if (result.escapes.items || result.survival.samples.items) {
        no_pause_enter(self);
        VECTOR_FREE(&result.escapes);
        survival_free(&result.survival);
        no_pause_leave(self);
    }
    return event->allocated_bytes || event->stopped_world ||
           event->heap_after != event->heap_before;
}

void epoch_end_from(struct thread *self, const struct stack_view *view, uint64_t serial) {
    bool any_work = false;
    while (self->allocator.region->depth && self->allocator.region->serial >= serial)
        any_work |= end_innermost(self, view);
    if (any_work)
        pause_follow_up(self);
}
