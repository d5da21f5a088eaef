/* Which memory of a conservative heap belongs to black objects, with a bit for each granule.
 *
 * Note [Rescanning]. No barrier says which black objects have changed, so the major collection
 * reads them all again, but for those on guarded pages. That is several times quicker than tracing
 * them: the reading is in address order, and nearly every word is dismissed by one bit that the
 * cache holds, with no look at its page. Nothing then rests on what the marker saw on an unguarded
 * page.
 *
 * One thread at a time may change the cover, and none while several sift. */
#pragma once

#include "heap/page.h"

extern HIDDEN uint64_t *black_map_bits;

/* Maps the bits on first use. False if there is no memory. */
bool black_map_prepare(void);
void black_map_clear(void);

/* For an address in the heap. */
static inline bool black_map_has(uintptr_t address) {
    return bit_test(black_map_bits, (address - heap.base) / GRANULE);
}

static inline void black_map_add(const char *object, size_t size) {
    size_t first = ((uintptr_t)object - heap.base) / GRANULE;
    bits_set_range(black_map_bits, first, first + size / GRANULE);
}

void black_map_remove_large(const struct page *page);

/* Shows copies of the words in the page's covered objects that point elsewhere in the heap. Returns
 * the bytes that it read. The program may be running. */
size_t black_map_rescan(size_t page_number,
                        void (*visit)(const word *begin, const word *end, void *context),
                        void *context);
