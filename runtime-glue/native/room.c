#include "runtime-glue/native/room.h"

#include "base/report.h"
#include "gc/collect.h"
#include "gc/finalizer.h"
#include "gc/limits.h"
#include "regions/region.h"

enum {
    MOST_HANDLERS = 8,
    RESERVE_SHARE = 8
};

static struct handler_cell handlers[MOST_HANDLERS];
static size_t handler_count;

int yak_pressure_add(yak_pressure_fn *handler, void *data) {
    if (!handler)
        return report_error("cannot add a pressure handler: it is NULL");
    size_t index = ADD_RELAXED(handler_count, 1);
    if (index >= MOST_HANDLERS)
        return report_error("cannot add a pressure handler: there are %d already", MOST_HANDLERS);
    if (!handler_set(&handlers[index], (handler_fn *)handler, data))
        return report_error("no memory to add a pressure handler");
    return 0;
}

size_t room_reserve(void) {
    return limits_heap() / RESERVE_SHARE;
}

bool room_from_blocks(size_t bytes) {
    for (size_t i = 0; i < MOST_HANDLERS && usage_of(&usage.block_bytes); i++) {
        const struct handler *handler = handler_get(&handlers[i]);
        if (handler && ((yak_pressure_fn *)handler->function)(bytes, handler->data))
            return true;
    }
    return false;
}

static void take_memory(void *attempt) {
    attempt_take(attempt);
}

/* Another thread may have made room while this one waited for the lock. */
static void collect_unless_room(struct attempt *attempt, const struct stack_view *view,
                                struct collection collection) {
    world_lock(attempt->thread, view);
    attempt_take(attempt);
    if (attempt_has_memory(attempt))
        world_unlock();
    else
        collect_locked(attempt->thread, collection);
}

/* Each region has its own page for each size, so many small ones can fill the heap with gaps. Their
 * epochs then go on as if they were ignored. */
static void merge_regions(void) {
    FOR_EACH_OWNER (owner)
        if (owner->depth) {
            region_dissolve(owner);
            owner->home = &control_space;
        }
}

static bool regions_hold_gaps(void) {
    size_t pages = excess_of(pool_used_bytes(), usage_of(&usage.block_bytes));
    return usage_of(&usage.region_bytes) && pages > 2 * usage_occupied_bytes();
}

NOINLINE void room_close_gaps(struct thread *self) {
    struct stack_view view;
    view_capture(&view);
    collect(
        self, &view,
        (struct collection){.is_major = true, .cause = "gaps", .before_marking = merge_regions});
}

/* Freed blocks may be too scattered for a large object, or be taken by another thread. */
static void take_from_blocks(struct attempt *attempt) {
    size_t size = attempt->request.slot_size;
    size_t lack = excess_of(pool_used_bytes() + size + room_reserve(), limits_heap());
    if (lack)
        room_from_blocks(lack);
    while (!attempt_has_memory(attempt) && !attempt_now(attempt) && room_from_blocks(size)) {
    }
}

/* Ever harder: a minor collection, a major one, the pressure handlers, a collection that compacts,
 * one more if finalizers have let go of anything by then, and one that merges the regions. */
NOINLINE void room_collect(struct attempt *attempt) {
    struct stack_view view;
    view_capture(&view);
    struct collection collection = {
        .cause = "limit", .before_resume = take_memory, .context = attempt};
    if (usage_of(&usage.young_bytes) > room_reserve())
        collect_unless_room(attempt, &view, collection);
    collection.is_major = true;
    if (!attempt_has_memory(attempt)) {
        collect_unless_room(attempt, &view, collection);
        take_from_blocks(attempt);
    }
    collection.compaction = COMPACT_THOROUGHLY;
    for (uint64_t finalized = UINT64_MAX, tries = 0;
         !attempt_has_memory(attempt) && finalized != finalizer_run_count() && tries < 2; tries++) {
        finalized = finalizer_run_count();
        collect_unless_room(attempt, &view, collection);
    }
    collection.before_marking = merge_regions;
    if (!attempt_has_memory(attempt) && regions_hold_gaps())
        collect_unless_room(attempt, &view, collection);
}

NOINLINE void room_obey(struct thread *self, enum order order) {
    struct stack_view view;
    view_capture(&view);
    struct collection collection = {.is_major = order > ORDER_MINOR, .cause = "request"};
    if (order == ORDER_COMPACT) {
        room_from_blocks(usage_of(&usage.block_bytes) / 2);
        collection.compaction = COMPACT_THOROUGHLY;
        collection.before_resume = collect_release_spare_pages;
    }
    bool was_finalizing = self->is_finalizing;
    self->is_finalizing = true;
    collect(self, &view, collection);
    self->is_finalizing = was_finalizing;
}
