#include "heap/page.h"

#include "base/address_space.h"
#include "base/options.h"
#include "base/os.h"
#include "heap/shape.h"
#include "heap/side_table.h"
#include "heap/tags.h"

/* The side tables come to a third of the heap, and each is rounded up. */
#define TABLE_ROOM(capacity) ((capacity) / 2 + 8 * MIB)

enum {
    FEW_CELLS = 128,
    TAIL_DIVISOR = 16 /* of a page's cells: a longer tail is worth a system call */
};

/* A page's marks lie in the area that just suits its cells, so that marks in use lie close. */
enum mark_area {
    AREA_FEW_CELLS,
    AREA_GRANULES,
    AREA_WORDS,
    AREA_COUNT
};

_Static_assert(sizeof(struct page) == 192, "a page is described in three cache lines");
_Static_assert((LARGEST_PAGE - 1) / sizeof(word) <= UINT16_MAX,
               "young_begin counts any page's cells");

struct heap heap;

/* Where each area's marks start, and how many a page has there. The last may have none. */
static struct { size_t first, per_page; } areas[AREA_COUNT];

static enum mark_area area_for(size_t cell_size) {
    if (cell_size * FEW_CELLS > heap.page_size)
        return AREA_FEW_CELLS;
    return cell_size < GRANULE ? AREA_WORDS : AREA_GRANULES;
}

size_t page_mark_count(const struct page *page) {
    return areas[area_for(page->cell_size)].per_page;
}

/* Returns the number of marks in all. An area's bits start on a page of the system's. */
static size_t lay_out_areas(size_t smallest_cell) {
    const size_t per_page[AREA_COUNT] = {FEW_CELLS, heap.page_size / GRANULE,
                                         smallest_cell < GRANULE ? heap.page_size / sizeof(word)
                                                                 : 0};
    size_t count = 0;
    for (size_t i = 0; i < AREA_COUNT; i++) {
        areas[i].first = count;
        areas[i].per_page = per_page[i];
        count += round_up(heap.page_capacity * per_page[i], 8 * os_page_size());
    }
    return count;
}

/* A table with so many bits for each mark, or 0. */
static uintptr_t create_mark_table(size_t mark_count, size_t bits) {
    uintptr_t start = side_table_take_room(mark_count * bits / 8);
    for (size_t i = 0; i < AREA_COUNT; i++)
        if (!side_table_create_at(start + areas[i].first * bits / 8, areas[i].per_page * bits))
            return 0;
    return start;
}

bool heap_create(size_t capacity, size_t page_size, size_t smallest_cell) {
    heap = (struct heap){.base = address_space_claim(capacity + TABLE_ROOM(capacity), OS_HUGE_PAGE),
                         .capacity = capacity,
                         .page_shift = floor_log2(page_size),
                         .page_size = page_size,
                         .page_capacity = capacity / page_size};
    if (!heap.base)
        return false;
    side_tables_start(heap.base + capacity, TABLE_ROOM(capacity), page_size, heap.page_capacity);
    size_t mark_count = lay_out_areas(smallest_cell);
    heap.pages = side_table_create(8 * sizeof *heap.pages);
    heap.marks = (uint8_t *)create_mark_table(mark_count, 8);
    bool is_whole = heap.pages && heap.marks;
    for (size_t i = 0; i < BITMAP_COUNT; i++) {
        heap.bitmaps[i] = (uint64_t *)create_mark_table(mark_count, 1);
        is_whole = is_whole && heap.bitmaps[i];
    }
    return is_whole;
}

void heap_destroy(void) {
    os_unmap((void *)heap.base, heap.size);
    side_tables_end();
    address_space_release(heap.base);
    heap = (struct heap){0};
}

/* The size changes last, so that whoever finds an address in the heap finds its tables too. */
bool heap_grow(size_t page_count) {
    ASSERT(page_count > heap_page_count() && page_count <= heap.page_capacity);
    size_t size = page_count << heap.page_shift;
    if (!os_map_at(heap.base + heap.size, size - heap.size, heap.is_executable))
        return false;
    if (!side_tables_grow(page_count) || (tags_exist() && !tags_cover(heap.base, size))) {
        os_unmap((void *)(heap.base + heap.size), size - heap.size);
        return false;
    }
    __atomic_store_n(&heap.size, size, __ATOMIC_RELEASE);
    return true;
}

/* Only whole pages of the table, since its others also serve the neighbours. */
static void discard_marks(size_t from, size_t to) {
    from = round_up(from, os_page_size());
    to &= ~(os_page_size() - 1);
    if (from < to)
        os_discard(heap.marks + from, to - from);
}

/* Or the next touch, or the kernel of its own accord, would fill a whole huge page again. */
static bool discard_in_small_pages(uintptr_t start, uintptr_t end) {
    uintptr_t low = start & ~(OS_HUGE_PAGE - 1);
    uintptr_t high = min_size(round_up(end, OS_HUGE_PAGE), heap.base + LOAD_RELAXED(heap.size));
    os_use_huge_pages((void *)low, high - low, false);
    return os_discard((void *)start, end - start);
}

bool heap_discard(size_t first_page, size_t count) {
    for (size_t i = 0; i < AREA_COUNT; i++)
        discard_marks(areas[i].first + first_page * areas[i].per_page,
                      areas[i].first + (first_page + count) * areas[i].per_page);
    return discard_in_small_pages(heap_page_address(first_page),
                                  heap_page_address(first_page + count));
}

void heap_clear_bitmap(enum bitmap which, size_t first, size_t end) {
    for (size_t i = 0; i < AREA_COUNT; i++)
        os_zero_sparsely(heap.bitmaps[which] + (areas[i].first + first * areas[i].per_page) / 64,
                         (end - first) * areas[i].per_page / 8);
}

static size_t tail_offset(const struct page *page) {
    return round_up(page->cell_count * page->cell_size, os_page_size());
}

static bool has_long_tail(const struct page *page) {
    return page->cell_size > YAK_INLINE_CLASS_LIMIT &&
           page_bytes(page) - tail_offset(page) > tail_offset(page) / TAIL_DIVISOR;
}

void page_trim(struct page *page) {
    page->needs_trim = false;
    discard_in_small_pages((uintptr_t)page->start + tail_offset(page),
                           (uintptr_t)page->start + page_bytes(page));
}

static void format_cells(struct page *page, const struct shape *shape, size_t cell_size) {
    enum mark_area area = area_for(cell_size);
    page->marks = heap.marks + areas[area].first + page_number(page) * areas[area].per_page;
    page->shape = shape;
    page->scan_code = shape_scan_code(shape, cell_size);
    page->cell_size = cell_size;
    page->young_end = page->young_begin = 0;
}

/* A spent buffer's cursor lingers in registers and frames. At the very end of its page it would
 * point at the first object of the next, and so small cells stop short of that. */
static size_t room_for_cells(size_t cell_size) {
    return heap.page_size - (cell_size <= YAK_INLINE_CLASS_LIMIT);
}

void page_format(struct page *page, const struct shape *shape, size_t cell_size,
                 uint32_t buffer_index) {
    ASSERT(!page->owner && !page->live_count && page->span == 1);
    if (page->cell_size != cell_size || page_is_large(page)) { /* else spare two divisions */
        page->reciprocal = ((UINT64_C(1) << RECIPROCAL_SHIFT) + cell_size - 1) / cell_size;
        page->cell_count = (uint32_t)(room_for_cells(cell_size) / cell_size);
    }
    format_cells(page, shape, cell_size);
    page->buffer_index = buffer_index;
    page->needs_trim = page->needs_trim && has_long_tail(page);
}

void page_format_large(struct page *page, const struct shape *shape, size_t size) {
    ASSERT(!page->owner && !page->live_count && size <= page_bytes(page));
    format_cells(page, shape, size);
    page->reciprocal = page->visit_stamp = 0;
    page->is_slow_to_trace = false;
    page->cell_count = page->young_end = 1;
    page->buffer_index = 0;
    page->needs_trim = page->needs_trim && has_long_tail(page);
    for (uint32_t i = 1; i < page->span; i++)
        STORE_RELAXED(page[i].head_distance, i);
}
