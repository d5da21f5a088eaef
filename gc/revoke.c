#include "gc/revoke.h"

#include "gc/limits.h"
#include "stackscan/stack.h"

enum {
    BUFFERS_PER_THREAD = 16, /* a guess at the pages that each holds, so that a few threads never
                              cause a collection */
    LEAST_SHARE = 4,         /* of the limit, that the pages in use must reach */
    GROWTH_SHARE = 128,      /* of the limit, from one such collection to the next */
    LEAST_SPARSENESS = 2     /* the pages' size over that of their objects */
};

bool revoke_is_due(void) {
    static size_t least_used; /* since it was last due */
    size_t used = pool_used_bytes();
    size_t before = LOAD_RELAXED(least_used);
    if (used < before)
        STORE_RELAXED(least_used, used);
    size_t limit = limits_ceiling();
    return used > limit / LEAST_SHARE && used > before + limit / GROWTH_SHARE &&
           (LOAD_RELAXED(thread_count) - 1) * BUFFERS_PER_THREAD * heap.page_size >
               limit / LEAST_SHARE &&
           excess_of(used, usage_of(&usage.block_bytes)) >
               LEAST_SPARSENESS * usage_occupied_bytes() &&
           __atomic_compare_exchange_n(&least_used, &before, used, false, __ATOMIC_RELAXED,
                                       __ATOMIC_RELAXED);
}

/* A thread that has read a cursor, and not yet stored the next, has it in a register or a frame. */
static READS_ANY_MEMORY void find_cursors(const word *begin, const word *end, void *context) {
    const struct allocator *allocator = context;
    for (; begin < end; begin++) {
        struct buffer *buffer = heap_contains(*begin) ? page_under(*begin)->buffer : NULL;
        if ((uintptr_t)buffer - (uintptr_t)allocator->buffers <
                allocator_buffer_count * sizeof *buffer &&
            buffer && allocator_is_ahead(buffer->page, *begin))
            buffer->is_in_use = true;
    }
}

/* A fiber's frames are not among its thread's roots, so such a thread keeps all its buffers. */
void revoke_buffers(const struct thread *self) {
    FOR_EACH_THREAD (thread) {
        if (thread == self || stack_is_on_fiber(thread))
            continue;
        stack_each_range(thread, find_cursors, &thread->allocator);
        allocator_retire_all_buffers(&thread->allocator);
    }
}
