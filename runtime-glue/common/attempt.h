/* An allocation on its slow path. A collection can take the memory for it before the world resumes,
 * so that no other thread gets there first. */
#pragma once

#include "stackscan/world.h"

struct attempt {
    struct thread *thread;
    struct request request;
    void *object;       /* a small one */
    struct page *pages; /* of a large one */
};

/* In a no-pause section or under the world lock. */
static inline void attempt_take(struct attempt *attempt) {
    struct allocator *allocator = &attempt->thread->allocator;
    if (attempt->request.buffer)
        attempt->object = allocator_take_small(allocator, &attempt->request);
    else
        attempt->pages = allocator_reserve_large(allocator, &attempt->request);
}

static inline bool attempt_has_memory(const struct attempt *attempt) {
    return attempt->object || attempt->pages;
}

static inline bool attempt_now(struct attempt *attempt) {
    no_pause_enter(attempt->thread);
    attempt_take(attempt);
    no_pause_leave(attempt->thread);
    return attempt_has_memory(attempt);
}
