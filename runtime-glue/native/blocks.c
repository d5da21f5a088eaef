#include "runtime-glue/native/blocks.h"

#include "gc/limits.h"
#include "runtime-glue/common/steering.h"
#include "stackscan/world.h"

#define BLOCK_MARK UINT32_MAX /* as the buffer_index of a block's first page */
#define MOST_HANDLERS 8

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

/* Returns whether a pressure handler freed any blocks. */
static bool ask_handlers(size_t bytes) {
    for (size_t i = 0; i < MOST_HANDLERS && usage_of(&usage.block_bytes); i++) {
        const struct handler *handler = handler_get(&handlers[i]);
        if (handler && ((yak_pressure_fn *)handler->function)(bytes, handler->data))
            return true;
    }
    return false;
}

/* Freed blocks may be too scattered for a large object, or be taken by another thread. */
void blocks_free_for(struct attempt *attempt) {
    if (!attempt) {
        ask_handlers(usage_of(&usage.block_bytes) / 2);
        return;
    }
    size_t size = attempt->request.cell_size;
    size_t lack = excess_of(pool_used_bytes() + size + limits_reserve(), limits_heap());
    if (lack)
        ask_handlers(lack);
    while (!attempt_has_memory(attempt) && !attempt_now(attempt) && ask_handlers(size)) {
    }
}

void *yak_block_new(size_t *size) {
    struct thread *self = thread_require("take a block");
    if (self && (!size || !*size))
        report_error("cannot take a block: it has no size");
    if (!self || !size || !*size || *size > limits.ceiling)
        return NULL;
    size_t bytes = round_up(*size, heap.page_size);
    struct attempt attempt = {.thread = self, .request = {.cell_size = bytes}};
    if (!limits.are_managed && !pool_has_room(bytes + limits_reserve()))
        ask_handlers(bytes);
    allocate_or_collect(&attempt);
    if (!attempt.pages)
        return NULL;
    no_pause_enter(self);
    page_tag_as_outside(attempt.pages);
    no_pause_leave(self);
    STORE_RELAXED(attempt.pages->buffer_index, BLOCK_MARK);
    ADD_RELAXED(usage.block_bytes, (ptrdiff_t)bytes);
    ADD_RELAXED(usage.taken_block_bytes, (ptrdiff_t)bytes);
    *size = bytes;
    return attempt.pages->start;
}

int yak_block_free(void *block) {
    if (!block)
        return 0;
    struct page *page = heap_contains((uintptr_t)block) ? page_of((uintptr_t)block) : NULL;
    if (!page || page->start != block ||
        !__atomic_compare_exchange_n(&page->buffer_index, &(uint32_t){BLOCK_MARK}, 0, false,
                                     __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        return report_error("cannot free %p: it is no block, or was freed already", block);
    ADD_RELAXED(usage.block_bytes, -(ptrdiff_t)page_bytes(page));
    struct page_list pages = {0};
    world_exclude_pauses();
    page_list_push(&pages, page);
    pool_give(NULL, &pages);
    world_allow_pauses();
    return 0;
}

void yak_note_external(size_t bytes) {
    ADD_RELAXED(usage.taken_block_bytes, (ptrdiff_t)bytes);
    if (this_thread)
        collect_if_due(this_thread, bytes);
}
