/* The allocator's slow path: when it collects, and how it runs out of memory. */
#include "base/options.h"
#include "base/report.h"
#include "gc/collect.h"
#include "gc/finalizer.h"
#include "gc/sizing.h"
#include "runtime-glue/common/attempt.h"

/* Under stress, one collection in this many is major and moves all that it can. */
enum {
    STRESS_MAJOR_INTERVAL = 4
};

typedef void out_of_memory_fn(size_t size, void *data);

static struct handler_cell out_of_memory_handler;

static void take_memory(void *attempt) {
    attempt_take(attempt);
}

static bool take_from_next_gap(struct thread *self, struct attempt *attempt) {
    no_stop_enter(self);
    if (allocator_advance(&self->allocator.lanes[attempt->request.lane]))
        attempt_take(attempt);
    no_stop_leave(self);
    return attempt->object;
}

static NOINLINE void collect_on_schedule(struct thread *self) {
    struct stack_view view;
    view_capture(&view);
    if (options.stress && self->allocations % options.stress == 0) {
        bool is_major = self->allocations / options.stress % STRESS_MAJOR_INTERVAL == 0;
        collect(self, &view,
                (struct collection){.is_major = is_major,
                                    .is_routine = true,
                                    .compaction = COMPACT_EVERYTHING,
                                    .cause = "stress"});
    } else {
        collect_if_needed(self, &view);
    }
}

/* Ever harder: a minor collection, a major one, one that compacts, and if finalizers have let go of
 * anything by then, one more. */
static NOINLINE void collect_for_room(struct thread *self, struct attempt *attempt) {
    struct stack_view view;
    view_capture(&view);
    struct collection collection = {
        .cause = "limit", .before_resume = take_memory, .context = attempt};
    if (LOAD_RELAXED(usage.young_bytes) > (ptrdiff_t)(options.max_heap / 8))
        collect(self, &view, collection);
    collection.is_major = true;
    if (!attempt_has_memory(attempt))
        collect(self, &view, collection);
    collection.compaction = COMPACT_THOROUGHLY;
    for (uint64_t finalized = UINT64_MAX, tries = 0;
         !attempt_has_memory(attempt) && finalized != finalizer_run_count() && tries < 2; tries++) {
        finalized = finalizer_run_count();
        collect(self, &view, collection);
    }
}

static void report_out_of_memory(const struct request *request) {
    const struct handler *handler = handler_get(&out_of_memory_handler);
    if (handler)
        ((out_of_memory_fn *)handler->function)(request->slot_size, handler->data);
    else
        report_error("out of memory: no room for %zu bytes of %s, with %zu in use and a limit of "
                     "%zu (YAK_MAX_HEAP)",
                     request->slot_size, request->shape->name, pool_used_bytes(), options.max_heap);
}

static void *allocate(const struct type *type, enum yak_inline_form form, size_t count) {
    struct thread *self = thread_require("allocate");
    struct attempt attempt = {.thread = self};
    if (!self || type_request(type, form, count, &attempt.request) != 0)
        return NULL;
    if (attempt.request.slot_size > options.max_heap) { /* no collection could help */
        report_out_of_memory(&attempt.request);
        return NULL;
    }
    if (attempt.request.lane && take_from_next_gap(self, &attempt))
        return attempt.object;
    if ((options.stress && ++self->allocations % options.stress == 0) ||
        sizing_need() != NEED_NOTHING)
        collect_on_schedule(self);

    if (!attempt_now(&attempt))
        collect_for_room(self, &attempt);
    if (!attempt_has_memory(&attempt))
        report_out_of_memory(&attempt.request);
    if (!attempt.pages)
        return attempt.object;

    allocator_zero_large(attempt.pages, &attempt.request);
    no_stop_enter(self);
    void *object = allocator_install_large(&self->allocator, attempt.pages, &attempt.request);
    no_stop_leave(self);
    return object;
}

void *yak_inline_new_slow(const yak_type *type, enum yak_inline_form form, size_t count) {
    return allocate(type_of(type), form, count);
}

void *yak_inline_new_bytes_slow(size_t size) {
    return allocate(&bytes_type, YAK_INLINE_ARRAY, size);
}

void *yak_inline_new_refs_slow(size_t count) {
    return allocate(&refs_type, YAK_INLINE_ARRAY, count);
}

void yak_on_out_of_memory(out_of_memory_fn *handler, void *data) {
    report_set_handler(&out_of_memory_handler, (handler_fn *)handler, data);
}
