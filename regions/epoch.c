#include "regions/epoch.h"

#include "barrier/remembered.h"
#include "base/event_log.h"
#include "base/options.h"
#include "base/os.h"
#include "gc/binding.h"
#include "gc/collect.h"
#include "gc/pacer.h"
#include "gc/pause.h"
#include "regions/suspension.h"
#include "stackscan/world.h"

#include <string.h>

/* ---- A thread's chain of regions ---- */

static pthread_mutex_t spares_lock = PTHREAD_MUTEX_INITIALIZER;
static struct owner *shared_spares;

static struct owner *take_spare(struct owner **spares) {
    struct owner *region = *spares;
    if (region)
        *spares = region->parent;
    return region;
}

static void add_spare(struct owner **spares, struct owner *region) {
    region->parent = *spares;
    *spares = region;
}

static struct owner *obtain(struct thread *thread) {
    struct owner *region = take_spare(&thread->closed_regions);
    if (region)
        return region;
    leaf_lock(&spares_lock);
    region = take_spare(&shared_spares);
    leaf_unlock(&spares_lock);
    return region ? region : owner_create();
}

/* A name that is too long is cut between two UTF-8 characters. */
static void set_name(struct owner *region, const char *name) {
    size_t length = strnlen(name, OWNER_NAME_SIZE - 1);
    while (length && ((unsigned char)name[length] & 0xc0) == 0x80)
        length--;
    memcpy(region->name, name, length);
    region->name[length] = '\0';
}

/* Opens a region inside the innermost one. An ignored one shares the allocation buffers of that.
 * NULL when there is no memory. */
static struct owner *region_open(struct thread *thread, const char *name, bool is_ignored) {
    ASSERT(pauses_are_excluded());
    struct allocator *allocator = &thread->allocator;
    struct owner *region = obtain(thread);
    if (!region)
        return NULL;
    if (!is_ignored)
        allocator_retire_region_buffers(allocator);
    region->parent = allocator->region;
    region->home = is_ignored ? region->parent->home : region;
    region->allocator = allocator;
    region->depth = allocator->region->depth + 1;
    region->bytes_before = 0;
    region->places = region->awaits_sampling = false;
    region->sampling = (struct epoch_sampling){0};
    region->sample_interval = 0;
    region->allocated_bytes = 0;
    region->serial = ++thread->epochs_started;
    region->run_frame = 0;
    set_name(region, name);
    allocator->region = region;
    return region;
}

void region_close(struct thread *thread) {
    struct allocator *allocator = &thread->allocator;
    struct owner *region = allocator->region;
    ASSERT(pauses_are_excluded() && region->depth && !owner_has_pages(region));
    remembered_clear_set(region);
    word_map_clear(&region->partial);
    if (region->samples.items)
        VECTOR_FREE(&region->samples);
    allocator->region = region->parent;
    if (allocator->published_depth == region->depth)
        allocator->published_depth--;
    add_spare(&thread->closed_regions, region);
}

void region_release_spares(struct thread *thread) {
    leaf_lock(&spares_lock);
    while (thread->closed_regions)
        add_spare(&shared_spares, take_spare(&thread->closed_regions));
    leaf_unlock(&spares_lock);
}

/* ---- Epochs ---- */

struct owner *epoch_start(struct thread *self, const char *name) {
    if (!name)
        name = "";
    if (self->allocator.region->depth == EPOCH_DEPTH_LIMIT) {
        report_error("cannot start the epoch \"%.63s\": %d are open on this thread, which is the "
                     "limit",
                     name, EPOCH_DEPTH_LIMIT);
        return NULL;
    }
    bool is_ignored = options.ignore_epochs || suspension_is_in_force();
    no_pause_enter(self);
    struct owner *region = region_open(self, name, is_ignored);
    no_pause_leave(self);
    if (!region)
        report_error("no memory to start the epoch \"%.63s\"", name);
    else if (binding.start_epoch && !is_ignored)
        binding.start_epoch(self);
    return region;
}

bool epoch_is_open(const struct thread *self, uint64_t serial) {
    FOR_EACH_REGION (region, self)
        if (region->serial <= serial)
            return region->serial == serial;
    return false;
}

/* Returns whether the epoch was ignored and nothing has escaped to it, so that it has ended. */
static bool end_if_ignored(struct thread *self, yak_event *event) {
    const struct owner *region = self->allocator.region;
    no_pause_enter(self);
    bool is_ignored = region->home != region && !region->places && !owner_has_pages(region);
    if (is_ignored) {
        pause_start(self, event);
        event->heap_after = event->heap_before;
        event->allocated_bytes = (size_t)region->allocated_bytes;
        event->escaped_bytes = event->allocated_bytes ? EVENT_LOG_UNKNOWN : 0;
        region_close(self);
    }
    pause_leave_section(self, event);
    if (is_ignored)
        pause_finish(event);
    return is_ignored;
}

/* Without a barrier, only a collection can find what escapes. A region that cannot have one joins
 * the control space untraced, where the next collection finds its garbage. */
static void end_by_collection(struct thread *self, const struct stack_view *view,
                              yak_event *event) {
    struct owner *region = self->allocator.region;
    world_lock_at(self, view);
    allocator_retire_region_buffers(&self->allocator);
    event->allocated_bytes = (size_t)region->allocated_bytes;
    struct policy_input input = pacer_read();
    bool is_traced = owner_has_pages(region) && !suspension_gives_up(region);
    world_unlock();
    struct collection collection = {*event, .is_major = policy_end_epoch(&input) == ACTION_MAJOR,
                                    .before_resume = region_close};
    if (is_traced && collect(self, view, &collection)) {
        if (!collection.is_major)
            suspension_charge(&collection.event, 0);
        return;
    }

    world_lock_at(self, view);
    pause_start(self, event);
    event->escaped_bytes = owner_has_pages(region) ? EVENT_LOG_UNKNOWN : 0;
    owner_merge(region);
    region_close(self);
    world_unlock();
    event->heap_after = event->heap_before;
    pause_finish(event);
}

void epoch_end_from(struct thread *self, const struct stack_view *view, uint64_t serial) {
    PRESERVE_ERRNO;
    bool needs_follow_up = false;
    for (const struct owner *region;
         (region = self->allocator.region)->depth && region->serial >= serial;) {
        char name[OWNER_NAME_SIZE]; /* the event's handler may reuse the region */
        memcpy(name, region->name, sizeof name);
        yak_event event = {.kind = YAK_EVENT_EPOCH, .name = name, .depth = region->depth};
        if (end_if_ignored(self, &event))
            continue;
        if (binding.end_epoch)
            needs_follow_up |= binding.end_epoch(self, view, &event);
        else
            end_by_collection(self, view, &event);
    }
    if (needs_follow_up)
        pause_follow_up(self, true);
}
