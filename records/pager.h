/* The pages of all containers, and their way between memory and disk.
 *
 * Note [Pinned]. A page's bytes may be touched only while it is pinned. One with no pins waits in a
 * queue, and when the heap is short of room the least recently used is spilled. A page is let go
 * only once its copy on disk is whole, so a failure loses nothing.
 *
 * One lock guards all of this. Taking a block may collect and run finalizers, so that is never done
 * under it. */
#pragma once

#include "records/spill.h"

#define PAGE_BYTES (64 * KIB)

/* Its records start at 0. If they differ in size, their offsets follow at `index`, and then where
 * the last one ends. */
struct page {
    char *bytes; /* NULL while it is spilled */
    size_t capacity, used;
    size_t count, stride; /* 0 if there is an index */
    size_t index;

    size_t references, pins;
    struct extent copy;
    struct page *older, *newer;
};

/* These note the cause of a failure. A block's size is rounded up. */
void *pager_take_block(size_t *size);

/* Pinned, with one reference. */
struct page *pager_new(size_t size);

bool pager_pin(struct page *page, bool will_write);
void pager_unpin(struct page *page);

void pager_share(struct page *page);
void pager_release(struct page *page);

static inline const uint32_t *page_index(const struct page *page) {
    return page->stride ? NULL : (const void *)(page->bytes + page->index);
}

static inline size_t page_offset(const struct page *page, size_t number) {
    return page->stride ? number * page->stride : page_index(page)[number];
}
