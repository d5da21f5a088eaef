#include "regions/epoch.h"

#include "barrier/remembered.h"
#include "base/options.h"
#include "base/os.h"
#include "gc/binding.h"
#include "gc/collect.h"
#include "gc/pacer.h"
#include "gc/pause.h"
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

/* Opens a region inside the innermost one. NULL when there is no memory. */
static struct owner *region_open(struct thread *thread, const char *name) {
    ASSERT(pauses_are_excluded());
    struct allocator *allocator = &thread->allocator;
    struct owner *region = obtain(thread);
    if (!region)
        return NULL;
    allocator_retire_region_buffers(allocator);
    region->parent = allocator->region;
    region->home = options.ignore_epochs ? region->parent->home : region;
    region->allocator = allocator;
    region->depth = allocator->region->depth + 1;
    region->is_generational = region->places = region->awaits_sampling = false;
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
    no_pause_enter(self);
    struct owner *region = region_open(self, name);
    no_pause_leave(self);
    if (!region)
        report_error("no memory to start the epoch \"%.63s\"", name);
    else if (binding.start_epoch)
        binding.start_epoch(self);
    return region;
}

bool epoch_is_open(const struct thread *self, uint64_t serial) {
    FOR_EACH_REGION (region, self)
        if (region->serial <= serial)
            return region->serial == serial;
    return false;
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
    input.plan = policy_after_epoch(event->allocated_bytes, input.plan);
    pacer_set_plan(input.plan);
    enum action action = owner_has_pages(region) ? policy_end_epoch(&input) : ACTION_NONE;
    world_unlock();
    if (action != ACTION_NONE &&
        collect(self, view,
                &(struct collection){*event, .is_major = action == ACTION_MAJOR,
                                     .before_resume = region_close}))
        return;

    world_lock_at(self, view);
    pause_start(self, event);
    owner_merge(region);
    region_close(self);
    world_unlock();
    event->heap_after = event->heap_before;
    event->escaped_bytes = event->allocated_bytes;
    event->escapes = &(yak_escape){0, event->escaped_bytes};
    event->escape_count = event->escaped_bytes != 0;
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
        if (binding.end_epoch)
            needs_follow_up |= binding.end_epoch(self, view, &event);
        else
            end_by_collection(self, view, &event);
    }
    if (needs_follow_up)
        pause_follow_up(self, true);
}
