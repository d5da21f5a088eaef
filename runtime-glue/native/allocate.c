/* libyak's part of the allocator's slow path: pretenuring, sampling, and running out of memory. */
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "gc/collect.h"
#include "gc/limits.h"
#include "heap/sampler.h"
#include "regions/placement.h"
#include "regions/sites.h"
#include "runtime-glue/common/steering.h"
#include "snapshot/backtraces.h"
#include "stackscan/world.h"

typedef void out_of_memory_fn(size_t size, void *data);

static struct handler_cell out_of_memory_handler;

static void report_out_of_memory(const struct request *request) {
    const struct handler *handler = handler_get(&out_of_memory_handler);
    if (handler)
        ((out_of_memory_fn *)handler->function)(request->cell_size, handler->data);
    else if (pool_has_room(request->cell_size + heap.page_size))
        report_error("out of memory: no room for %zu bytes of %s, with %zu in use: the system, a "
                     "ulimit or the cgroup gives no more",
                     request->cell_size, request->shape->name, pool_used_bytes());
    else
        report_error("out of memory: no room for %zu bytes of %s, with %zu in use and a limit of "
                     "%zu (YAK_MAX_HEAP)",
                     request->cell_size, request->shape->name, pool_used_bytes(), limits_heap());
}

/* The first write to a huge page can keep a thread in the kernel for milliseconds, deaf to a pause.
 * So it is made here, where the thread counts as stopped. The bytes are zeros, and the caller's. */
static NOINLINE READS_ANY_MEMORY void touch_first(struct thread *self, volatile char *start,
                                                  size_t size) {
    static uintptr_t touched; /* the huge page that was last, where most fresh pages lie */
    uintptr_t last = (uintptr_t)(start + size - 1) / OS_HUGE_PAGE;
    if (LOAD_RELAXED(thread_count) == 1 || yak_is_critical() || size > OS_HUGE_PAGE ||
        last == LOAD_RELAXED(touched))
        return;
    struct stack_view view;
    view_capture(&view);
    uint64_t mask = os_block_signals();
    world_enter_blocking(self, &view);
    start[0] = start[size - 1] = 0;
    STORE_RELAXED(touched, last);
    world_leave_blocking(self);
    os_restore_signals(mask);
}

static bool opens_fresh_page(const char *object) {
    const struct page *page = page_of((uintptr_t)object);
    return object == page->start && !page->needs_zeroing;
}

static void *allocate(struct thread *self, struct request request) {
    struct attempt attempt = {.thread = self, .request = request};
    if (request.cell_size > limits.ceiling) { /* no collection could help */
        report_out_of_memory(&request);
        return NULL;
    }
    /* A sampled site comes here with room left in its buffer, and that calls for no collection. */
    const struct buffer *buffer = allocator_buffer(&self->allocator, request_buffer(&request));
    if (!buffer || buffer->cursor == buffer->limit || !attempt_now(&attempt))
        allocate_or_collect(&attempt);
    if (!attempt_has_memory(&attempt))
        report_out_of_memory(&request);
    if (attempt.object && opens_fresh_page(attempt.object))
        touch_first(self, attempt.object, 1);
    if (!attempt.pages)
        return attempt.object;

    if (request.shape->kind != SHAPE_OPAQUE &&
        !attempt.pages[attempt.pages->span - 1].needs_zeroing)
        touch_first(self, attempt.pages->start, request.cell_size);
    allocator_zero_large(attempt.pages, &request);
    no_pause_enter(self);
    void *object = allocator_install_large(&self->allocator, attempt.pages, &request);
    no_pause_leave(self);
    return object;
}

static void sample(struct thread *self, const struct request *request, enum sampler_chance chance,
                   const void *object, const struct call *call) {
    struct allocator *allocator = &self->allocator;
    no_pause_enter(self);
    size_t bytes = sampler_after(
        allocator,
        request->buffer_index ? allocator_buffer(allocator, request_buffer(request)) : NULL, chance,
        page_of((uintptr_t)object));
    no_pause_leave(self);
    if (!bytes)
        return;
    sites_note_sample(self, object, bytes, *call);
    if (sampler_keeps_for_heap(bytes))
        backtraces_note_caller(self, object, call->return_address);
}

static NOINLINE void *allocate_and_sample(const yak_type *view, enum yak_inline_form form,
                                          size_t count, enum placement placement,
                                          const struct call *call) {
    struct thread *self = thread_require("allocate");
    const struct type *type = form == YAK_INLINE_BYTES  ? &bytes_type
                              : form == YAK_INLINE_REFS ? &refs_type
                                                        : type_of(view);
    struct request request;
    if (!self ||
        type_request(type, form > YAK_INLINE_FLEX ? YAK_INLINE_ARRAY : form, count, &request) != 0)
        return NULL;
    request.placement = placement;
    placement_watch(self);
    if (!sampler_is_on(&self->allocator))
        return allocate(self, request);
    enum sampler_chance chance = sampler_before(&self->allocator, &request);
    void *object = allocate(self, request);
    if (object && chance != CHANCE_NONE)
        sample(self, &request, chance, object, call);
    return object;
}

static bool advance(struct thread *self, struct yak_inline_buffer *buffer) {
    no_pause_enter(self);
    bool advanced = sampler_advance(&self->allocator, (struct buffer *)buffer);
    no_pause_leave(self);
    return advanced;
}

/* Finds the site's placement, and tries the next hole of its allocation buffer before anything
 * slower. */
static NOINLINE void *choose_and_allocate(const yak_type *type, enum yak_inline_form form,
                                          size_t count, struct yak_inline_site *site,
                                          uintptr_t return_address, uintptr_t frame_low) {
    struct thread *self = this_thread;
    struct call call = {site, return_address, frame_low};
    enum placement placement =
        self && LOAD_RELAXED(site->number) ? sites_choose(self, &call) : PLACE_REGION;
    struct yak_inline_fit fit;
    void *object;
    if (self && yak_inline_find_fit(type, form, count, &fit)) {
        struct yak_inline_buffer *buffer = yak_inline_buffer_of(fit, placement_offset(placement));
        if (yak_inline_bump(buffer, form, fit.cell_size, &object) ||
            (advance(self, buffer) && yak_inline_bump(buffer, form, fit.cell_size, &object)))
            return object;
    }
    return allocate_and_sample(type, form, count, placement, &call);
}

/* The entry to the slow path. A site that is placed by context comes here with every object, so
 * that case is handled with no stack frame. */
NOINLINE READS_ANY_MEMORY void *yak_inline_allocate(const yak_type *type, enum yak_inline_form form,
                                                    size_t count, struct yak_inline_site *site) {
    const struct thread *self = this_thread;
    struct call call = {site, (uintptr_t)__builtin_return_address(0),
                        (uintptr_t)__builtin_dwarf_cfa()};
    bool is_by_context =
        self && LOAD_RELAXED(site->buffer_offset) == placement_offset(PLACE_BY_CONTEXT);
    enum placement placement = is_by_context ? sites_recall(self, call) : PLACE_BY_CONTEXT;
    struct yak_inline_fit fit;
    void *object;
    if (placement != PLACE_BY_CONTEXT && yak_inline_find_fit(type, form, count, &fit) &&
        yak_inline_bump(yak_inline_buffer_of(fit, placement_offset(placement)), form, fit.cell_size,
                        &object))
        return object;
    return choose_and_allocate(type, form, count, site, call.return_address, call.frame_low);
}

int yak_name_sites(uintptr_t (*current)(void),
                   void (*describe)(uintptr_t site, char *name, size_t size)) {
    if (!current || !describe)
        return report_error("cannot name sites: a function is NULL");
    if (LOAD_RELAXED(site_count) > 1)
        return report_error("cannot name sites: some have been sampled already");
    sites_vm_describe = describe;
    sites_vm_current = current;
    return 0;
}

void yak_on_out_of_memory(out_of_memory_fn *handler, void *data) {
    report_set_handler(&out_of_memory_handler, (handler_fn *)handler, data);
}
