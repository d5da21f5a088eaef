/* Blocks are pages with no owner, which the collector takes for free ones. */
#include "base/options.h"
#include "base/report.h"
#include "gc/collect.h"
#include "gc/limits.h"
#include "runtime-glue/common/steering.h"
#include "runtime-glue/native/room.h"

#define BLOCK_MARK UINT32_MAX /* as the buffer of a block's first page */

/* A block's owner may be a dead object, so a major collection is due once as much has been taken as
 * the heap held after the last one. */
static NOINLINE void collect_if_due(struct thread *self) {
    static size_t due_at, majors_seen;
    yak_stats stats = yak_get_stats();
    size_t taken = usage_of(&usage.taken_block_bytes);
    size_t due = LOAD_RELAXED(due_at);
    size_t next = taken + max_size(stats.heap_bytes, options.region_limit);
    if (__atomic_exchange_n(&majors_seen, stats.major_count + 1, __ATOMIC_RELAXED) !=
        stats.major_count + 1) {
        STORE_RELAXED(due_at, next);
    } else if (taken >= due && !limits_are_managed() &&
               __atomic_compare_exchange_n(&due_at, &due, next, false, __ATOMIC_RELAXED,
                                           __ATOMIC_RELAXED)) {
        struct stack_view view;
        view_capture(&view);
        collect(self, &view, (struct collection){.is_major = true, .cause = "blocks"});
    }
}

void *yak_block_new(size_t *size) {
    struct thread *self = thread_require("take a block");
    if (self && (!size || !*size))
        report_error("cannot take a block: it has no size");
    if (!self || !size || !*size || *size > limits_ceiling())
        return NULL;
    size_t bytes = round_up(*size, heap.page_size);
    struct attempt attempt = {.thread = self, .request = {.slot_size = bytes}};
    steering_poll(self);
    collect_if_due(self);
    if (!limits_are_managed() && !pool_has_room(bytes + room_reserve()))
        room_from_blocks(bytes);
    if (!attempt_now(&attempt))
        steering_make_room(&attempt);
    if (!attempt.pages)
        return NULL;
    page_tag_as_outside(attempt.pages);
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
