#include "regions/epoch.h"

#include "base/options.h"
#include "base/report.h"
#include "gc/pause.h"
#include "gc/roots.h"
#include "regions/evacuate.h"
#include "regions/region.h"
#include "stackscan/world.h"

#include <string.h>

struct owner *epoch_start(struct thread *self, const char *name) {
    if (!name)
        name = "";
    if (self->allocator.region->depth == EPOCH_DEPTH_LIMIT) {
        report_error("cannot start the epoch \"%.63s\": %d are open on this thread, which is the "
                     "limit",
                     name, EPOCH_DEPTH_LIMIT);
        return NULL;
    }
    no_stop_enter(self);
    struct owner *region = region_open(self, name);
    no_stop_leave(self);
    if (!region)
        report_error("no memory to start the epoch \"%.63s\"", name);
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
           !roots_may_reach(region);
}

static void close_region(struct thread *self, yak_event *event) {
    region_close(self);
    event->heap_after = pool_used_bytes();
}

/* Ends the epoch if that takes no other thread's help: its region is empty, or private. */
static bool end_alone(struct thread *self, const struct stack_view *view, yak_event *event,
                      escape_vector *escapes) {
    no_stop_enter(self);
    const struct owner *region = self->allocator.region;
    pause_start(self, event);
    allocator_retire_region_lanes(&self->allocator);
    event->allocated_bytes = (size_t)region->allocated_bytes;
    bool is_empty = !owner_has_pages(region);
    bool alone = is_empty || is_private(self, region);
    if (alone && !is_empty) {
        stack_set_view(self, view);
        evacuate(self, (struct evacuation_mode){.is_private = true}, event, escapes);
    }
    if (alone)
        close_region(self, event);
    no_stop_leave(self);
    return alone;
}

static void end_with_world_stopped(struct thread *self, const struct stack_view *view,
                                   yak_event *event, escape_vector *escapes) {
    world_lock(self, view);
    const struct owner *region = self->allocator.region;
    bool has_helpers =
        pause_prepare(self, event, (size_t)(region->old_bytes + region->young_bytes));
    pause_stop_world(self, event);
    evacuate(self, (struct evacuation_mode){.has_helpers = has_helpers}, event, escapes);
    close_region(self, event);
    pause_resume_world(self, event);
    world_unlock();
}

/* Returns whether the region ever held anything. */
static bool end_innermost(struct thread *self, const struct stack_view *view) {
    char name[OWNER_NAME_SIZE]; /* the event's handler may reuse the region */
    memcpy(name, self->allocator.region->name, sizeof name);
    yak_event event = {
        .kind = YAK_EVENT_EPOCH, .name = name, .depth = self->allocator.region->depth};
    escape_vector escapes = {0};
    if (options.private_epochs)
        pause_to_verify(self, view, "before the end of an epoch");
    if (!end_alone(self, view, &event, &escapes))
        end_with_world_stopped(self, view, &event, &escapes);
    else if (options.private_epochs)
        pause_to_verify(self, view, "after the end of an epoch");
    event.escapes = escapes.items;
    event.escape_count = escapes.count;
    pause_finish(&event);
    if (escapes.items) {
        no_stop_enter(self);
        VECTOR_FREE(&escapes);
        no_stop_leave(self);
    }
    return event.allocated_bytes || event.stopped_world || event.heap_after != event.heap_before;
}

void epoch_end_from(struct thread *self, const struct stack_view *view, uint64_t serial) {
    bool any_work = false;
    while (self->allocator.region->depth && self->allocator.region->serial >= serial)
        any_work |= end_innermost(self, view);
    if (any_work)
        pause_follow_up(self);
}
