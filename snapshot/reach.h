/* Finds the objects that the roots reach, in a stopped world, without collecting.
 *
 * A collection would clear weak references and call the program's finalizers and callbacks, and the
 * program may have forbidden one. No cycle is under way, so this borrows the pinned bits as marks.
 */
#pragma once

#include "heap/page.h"

/* Sets memory aside, for a snapshot that is taken when there is none. */
void reach_reserve(void);

void reach_add_root(struct object object);

/* Marks all that those roots reach. False if it ran out of memory. */
bool reach_finish(void);

/* Must follow, before the world resumes. */
void reach_forget(void);

/* Only once reach_finish has run. */
static inline bool reach_has_page(const struct page *page) {
    return page->has_pinned_bits;
}

static inline const uint64_t *reach_bits(const struct page *page) {
    return page_bitmap(page, BITS_PINNED);
}

/* The cell that a word in the heap refers to, whether it holds an object or not. */
ALWAYS_INLINE struct object reach_cell(uintptr_t address) {
    struct page *page = page_of(address);
    if (!page->owner)
        return (struct object){0};
    struct object cell = {page, page_cell_index(page, address)};
    size_t offset = address - (uintptr_t)object_start(cell);
    return offset < page->cell_size && heap_counts_offset(offset) ? cell : (struct object){0};
}

/* The marked object that any word refers to. */
ALWAYS_INLINE struct object reach_find(uintptr_t address) {
    struct object cell = heap_contains(address) ? reach_cell(address) : (struct object){0};
    return cell.page && bit_test(reach_bits(cell.page), cell.index) ? cell : (struct object){0};
}

/* On a large heap each reference costs a cache miss for its page, and then one for its bit. So they
 * are taken in batches: the page is fetched as one joins, and the bits once the batch is full. */
enum {
    REACH_BATCH_SIZE = 64
};

ALWAYS_INLINE void reach_fetch_bit(uintptr_t address, enum bitmap which) {
    const struct page *page = page_under(address);
    size_t bit = (uintptr_t)page->marks - (uintptr_t)heap.marks + page_cell_index(page, address);
    __builtin_prefetch((const void *)((uintptr_t)heap.bitmaps[which] + bit / 8));
}
