/* The pages of all containers, and their way between memory and disk.
 *
 * Note [Pinned]. A page's bytes may be touched only while it is pinned. One with no pins waits in a
 * queue, and when the heap is short of room the least recently used is spilled. A page is let go
 * only once its copy on disk is whole, so a failure loses nothing.
 *
 * A page is a block of the heap. It comes from malloc instead if it is too small for one, or if it
 * is to be read while the heap and the disk are both full. Those have their own queue, which is
 * kept to a share of the heap's limit.
 *
 * One lock guards all of this. Taking a block may collect and run finalizers, so that is never done
 * under it. */
#pragma once

#include "records/arithmetic.h"
#include "records/spill.h"

#define PAGE_BYTES (64 * KIB)
#define SMALLEST_PAGE_BYTES KIB

/* Its records start at 0. If they differ in size, their offsets follow at `index`, and then where
 * the last one ends. */
struct page {
    char *bytes; /* NULL while it is spilled */
    size_t capacity, used;
    size_t count, stride; /* 0 if there is an index */
    size_t index;

    bool is_block;
    size_t references, pins;
    struct extent copy;
    struct page *older, *newer;
};

/* Memory that is never spilled. This and the calls below note the cause of a failure. */
void *pager_take(size_t size);
void pager_give(void *memory, size_t size);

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
