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

static inline bool reach_has_page(const struct page *page) {
    return page->has_pinned_bits;
}

static inline const uint64_t *reach_bits(const struct page *page) {
    return page_bitmap(page, BITS_PINNED);
}

/* The marked object that a word of the heap refers to. */
ALWAYS_INLINE struct object reach_find(uintptr_t address) {
    struct page *page = heap_contains(address) ? page_of(address) : NULL;
    if (!page || !reach_has_page(page))
        return (struct object){0};
    struct object object = {page, page_cell_index(page, address)};
    size_t offset = address - (uintptr_t)object_start(object);
    bool is_marked = object.index < page->cell_count && offset < page->cell_size &&
                     heap_counts_offset(offset) && bit_test(reach_bits(page), object.index);
    return is_marked ? object : (struct object){0};
}
