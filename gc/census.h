/* Counts what the control space's pages hold after a major collection, for the policy. */
#pragma once

#include "gc/binding.h"
#include "heap/shape.h"

static inline bool page_can_be_emptied(const struct page *page) {
    return binding.compact && !page->has_pins && !page->shape->is_immovable;
}

/* Whether compacting the page would free at least four times what it copies. */
static inline bool page_is_sparse(const struct page *page) {
    return 4 * (size_t)page->live_count <= page->cell_count;
}

static inline void census_count(struct census *census, const struct page *page) {
    size_t live_bytes = page->live_count * page->cell_size;
    size_t hole_bytes = page->is_partial ? page->cell_count * page->cell_size - live_bytes : 0;
    census->objects += page->live_count;
    census->unscanned_bytes += page->shape->kind == SHAPE_OPAQUE ? live_bytes : 0;
    census->wasted_bytes += (size_t)page_old_bytes(page) - live_bytes;
    if (!page_can_be_emptied(page))
        census->stranded_bytes += hole_bytes;
    else if (page_is_sparse(page))
        census->sparse_bytes += hole_bytes;
}
