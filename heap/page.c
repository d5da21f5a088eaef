#include "heap/page.h"

#include "base/os.h"
#include "heap/shape.h"

struct heap heap;
struct yak_inline_heap yak_inline_heap;

static size_t page_table_size(void) {
    return heap.page_count * sizeof *heap.pages;
}

static size_t tag_table_size(void) {
    return (heap.size >> YAK_INLINE_TAG_SHIFT) * sizeof *heap.tags;
}

static size_t bitmap_size(void) {
    return heap.page_count * heap.bitmap_words * sizeof(uint64_t);
}

bool heap_reserve(size_t size, size_t page_size) {
    heap = (struct heap){.base = (uintptr_t)os_reserve(size, OS_HUGE_PAGE),
                         .size = size,
                         .page_shift = floor_log2(page_size),
                         .page_size = page_size,
                         .page_count = size / page_size,
                         .bitmap_words = bit_words(page_size / SMALLEST_SLOT)};
    heap.pages = os_map(page_table_size());
    heap.tags = os_map(tag_table_size());
    bool complete = heap.base && heap.pages && heap.tags;
    for (size_t i = 0; i < BITMAP_COUNT; i++) {
        heap.bitmaps[i] = os_map(bitmap_size());
        complete = complete && heap.bitmaps[i];
    }
    if (complete)
        yak_inline_heap = (struct yak_inline_heap){heap.base, heap.size, heap.tags};
    return complete;
}

void heap_unreserve(void) {
    os_unmap((void *)heap.base, heap.size);
    os_unmap(heap.pages, page_table_size());
    os_unmap(heap.tags, tag_table_size());
    for (size_t i = 0; i < BITMAP_COUNT; i++)
        os_unmap(heap.bitmaps[i], bitmap_size());
    heap = (struct heap){0};
    yak_inline_heap = (struct yak_inline_heap){0};
}

static void format_slots(struct page *page, const struct shape *shape, size_t slot_size) {
    page->marks = page_bitmap(page, BITS_MARKED);
    page->shape = shape;
    page->needs_visit = shape->kind != SHAPE_OPAQUE;
    page->slot_size = slot_size;
    page->young_begin = page->young_end = 0;
}

void page_format(struct page *page, const struct shape *shape, size_t slot_size,
                 uint32_t lane_index) {
    if (page->slot_size != slot_size || page_is_large(page)) { /* else spare two divisions */
        page->reciprocal = ((UINT64_C(1) << RECIPROCAL_SHIFT) + slot_size - 1) / slot_size;
        page->slot_count = (uint32_t)(heap.page_size / slot_size);
    }
    format_slots(page, shape, slot_size);
    page->lane_index = lane_index;
}

void page_format_large(struct page *page, const struct shape *shape, size_t size) {
    format_slots(page, shape, size);
    page->reciprocal = 0;
    page->slot_count = page->young_end = 1;
    page->lane_index = 0;
    for (uint32_t i = 1; i < page->span; i++)
        STORE_RELAXED(page[i].head_distance, i);
}
