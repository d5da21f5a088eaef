#include "heap/page.h"

#include "base/options.h"
#include "base/os.h"
#include "heap/shape.h"
#include "heap/tags.h"

#include <string.h>

#define HUGE_MARKS_FROM (2 * MIB)
#define LEAST_MARKED_SIZE (64 * MIB)

_Static_assert(sizeof(struct page) == 192, "a page is described in three cache lines");
_Static_assert((LARGEST_PAGE - 1) / sizeof(word) <= UINT16_MAX,
               "young_begin counts any page's slots");

struct heap heap;

static size_t page_table_size(void) {
    return heap.page_count * sizeof *heap.pages;
}

static size_t bitmap_size(void) {
    return heap.mark_count / 8;
}

/* Where the marks of the page at `offset` start, for slots of a granule or more and of a word. */
static size_t granule_mark(size_t offset) {
    return offset / GRANULE;
}

static size_t word_mark(size_t offset) {
    return granule_mark(heap.size) + offset / sizeof(word);
}

static bool has_word_marks(void) {
    return heap.mark_count > word_mark(0);
}

static void prefer_huge_pages_beyond(size_t small_bytes, void *start, size_t size) {
    if (size > small_bytes)
        os_prefer_huge_pages((char *)start + small_bytes, size - small_bytes);
}

bool heap_reserve(size_t size, size_t page_size, size_t smallest_slot) {
    heap = (struct heap){.base = (uintptr_t)os_reserve(size, OS_HUGE_PAGE),
                         .size = size,
                         .page_shift = floor_log2(page_size),
                         .page_size = page_size,
                         .page_count = size / page_size};
    heap.mark_count = smallest_slot < GRANULE ? word_mark(size) : granule_mark(size);
    heap.pages = os_map(page_table_size());
    heap.marks = os_reserve_table(heap.mark_count, OS_HUGE_PAGE);
    bool complete = heap.base && heap.pages && heap.marks && tags_create(size);
    for (size_t i = 0; i < BITMAP_COUNT; i++) {
        heap.bitmaps[i] = os_reserve_table(bitmap_size(), os_page_size());
        complete = complete && heap.bitmaps[i];
    }
    if (!complete)
        return false;
    prefer_huge_pages_beyond(HUGE_PAGES_FROM, (void *)heap.base, heap.size);
    prefer_huge_pages_beyond(HUGE_MARKS_FROM, heap.marks, granule_mark(size));
    return true;
}

void heap_unreserve(void) {
    os_unmap((void *)heap.base, heap.size);
    os_unmap(heap.pages, page_table_size());
    tags_destroy();
    os_unmap(heap.marks, heap.mark_count);
    for (size_t i = 0; i < BITMAP_COUNT; i++)
        os_unmap(heap.bitmaps[i], bitmap_size());
    heap = (struct heap){0};
}

static bool commit_part(void *table, size_t from, size_t to) {
    from &= ~(os_page_size() - 1);
    return os_commit((char *)table + from, to - from, false);
}

static bool commit_marks(size_t from, size_t to) {
    bool complete = commit_part(heap.marks, from, to);
    for (size_t i = 0; i < BITMAP_COUNT; i++)
        complete = complete && commit_part(heap.bitmaps[i], from / 8, to / 8);
    return complete;
}

/* The marks and bitmaps come to a third of the reservation. A leak checker reads all that is
 * writable, which would take it minutes, so they are committed as the heap doubles. */
static bool commit_marks_to(size_t offset) {
    if (offset <= heap.marked_size)
        return true;
    size_t size = min_size(max_size((size_t)2 << floor_log2(offset), LEAST_MARKED_SIZE), heap.size);
    if (!commit_marks(granule_mark(0), granule_mark(size)) ||
        (has_word_marks() && !commit_marks(word_mark(0), word_mark(size))))
        return false;
    heap.marked_size = size;
    return true;
}

bool heap_commit(size_t first_page, size_t count) {
    return commit_marks_to((first_page + count) << heap.page_shift) &&
           os_commit((char *)heap_page_address(first_page), count << heap.page_shift,
                     heap.is_executable);
}

/* Only whole pages of the table, since its others also serve the neighbours. */
static void discard_marks(size_t from, size_t to) {
    from = round_up(from, os_page_size());
    to &= ~(os_page_size() - 1);
    if (from < to)
        os_discard(heap.marks + from, to - from);
}

bool heap_discard(size_t first_page, size_t count) {
    size_t offset = first_page << heap.page_shift;
    size_t size = count << heap.page_shift;
    discard_marks(granule_mark(offset), granule_mark(offset + size));
    if (has_word_marks())
        discard_marks(word_mark(offset), word_mark(offset + size));
    return os_discard((char *)heap.base + offset, size);
}

/* Most heaps use few of the bits for one-word slots, and writing zeros would make all resident. */
void heap_clear_bitmap(enum bitmap which, size_t page_count) {
    size_t extent = page_count << heap.page_shift;
    memset(heap.bitmaps[which], 0, granule_mark(extent) / 8);
    if (!has_word_marks())
        return;
    char *word_bits = (char *)heap.bitmaps[which] + word_mark(0) / 8;
    size_t size = (word_mark(extent) - word_mark(0)) / 8;
    if (!os_discard(word_bits, size))
        memset(word_bits, 0, size);
}

static void format_slots(struct page *page, const struct shape *shape, size_t slot_size) {
    size_t offset = (uintptr_t)page->start - heap.base;
    page->marks = heap.marks + (slot_size < GRANULE ? word_mark(offset) : granule_mark(offset));
    page->shape = shape;
    page->scan_code = shape_scan_code(shape, slot_size);
    page->slot_size = slot_size;
    page->young_end = page->young_begin = 0;
}

/* A spent lane's cursor lingers in registers and frames. At the very end of its page it would point
 * at the first object of the next, and so small slots stop short of that. */
static size_t room_for_slots(size_t slot_size) {
    return heap.page_size - (slot_size <= YAK_INLINE_CLASS_LIMIT);
}

void page_format(struct page *page, const struct shape *shape, size_t slot_size,
                 uint32_t lane_index) {
    if (page->slot_size != slot_size || page_is_large(page)) { /* else spare two divisions */
        page->reciprocal = ((UINT64_C(1) << RECIPROCAL_SHIFT) + slot_size - 1) / slot_size;
        page->slot_count = (uint32_t)(room_for_slots(slot_size) / slot_size);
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
