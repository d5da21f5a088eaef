#include "gc/black_map.h"

#include "base/os.h"
#include "heap/pool.h"
#include "heap/shape.h"
#include "heap/side_table.h"

#include <string.h>

#define FIRST_OF_EACH_LINE UINT64_C(0x1111111111111111)

enum {
    STRETCHES_AHEAD = 3,
    STRETCH_WORDS = 64 * GRANULE / sizeof(word) /* under one word of bits */
};

uint64_t *black_map_bits;

bool black_map_prepare(void) {
    if (!black_map_bits)
        black_map_bits = side_table_create(heap.page_size / GRANULE);
    return black_map_bits;
}

static uint64_t *bits_of_page(size_t number) {
    return black_map_bits + (number << heap.page_shift) / GRANULE / 64;
}

void black_map_clear(void) {
    if (black_map_bits)
        os_zero_sparsely(black_map_bits, LOAD_RELAXED(heap.size) / GRANULE / 8);
}

void black_map_remove_large(const struct page *page) {
    memset(bits_of_page(page_number(page)), 0, page_bytes(page) / GRANULE / 8);
}

/* Survivors lie too unevenly for the processor to see what will be read next. */
ALWAYS_INLINE void prefetch_stretch(const word *words, uint64_t granules) {
    granules |= granules >> 2;
    granules |= granules >> 1;
    FOR_EACH_BIT (granule, granules & FIRST_OF_EACH_LINE, 0)
        __builtin_prefetch((const char *)words + granule * GRANULE);
}

/* Whether a word points into the heap cannot be predicted, so one that does not is taken to point
 * at a covered granule of this stretch. Returns how many were kept. */
READS_ANY_MEMORY static size_t sift_stretch(const word *words, uint64_t granules, word *kept) {
    const uintptr_t base = heap.base;
    const size_t size = LOAD_RELAXED(heap.size);
    const uint64_t *bits = black_map_bits;
    const size_t own = (uintptr_t)words - base + (size_t)__builtin_ctzl(granules) * GRANULE;
    size_t count = 0;
    FOR_EACH_BIT (granule, granules, 0) {
#pragma GCC unroll 2
        for (size_t i = 0; i < GRANULE / sizeof(word); i++) {
            size_t offset = LOAD_RELAXED(words[granule * (GRANULE / sizeof(word)) + i]) - base;
            offset = offset < size ? offset : own;
            __asm__("" : "+r"(offset));
            if (unlikely(!(bits[offset / GRANULE / 64] >> offset / GRANULE % 64 & 1)))
                kept[count++] = base + offset;
        }
    }
    return count;
}

size_t black_map_rescan(size_t page_number,
                        void (*visit)(const word *begin, const word *end, void *context),
                        void *context) {
    const struct page *page = page_head(&heap.pages[page_number]);
    if (!__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) || page->shape->kind != SHAPE_FIELDS)
        return 0;
    const word *words = (const word *)heap_page_address(page_number);
    const uint64_t *granules = bits_of_page(page_number);
    word kept[2 * STRETCH_WORDS];
    size_t count = 0;
    size_t bytes = 0;
    size_t stretches = heap.page_size / GRANULE / 64;
    for (size_t i = 0, fetched = 0; i < stretches; i++) {
        for (; fetched < min_size(i + 1 + STRETCHES_AHEAD, stretches); fetched++)
            prefetch_stretch(words + fetched * STRETCH_WORDS, granules[fetched]);
        if (!granules[i])
            continue;
        bytes += bit_count(granules[i]) * GRANULE;
        count += sift_stretch(words + i * STRETCH_WORDS, granules[i], kept + count);
        if (count > STRETCH_WORDS) {
            visit(kept, kept + count, context);
            count = 0;
        }
    }
    if (count)
        visit(kept, kept + count, context);
    return bytes;
}
