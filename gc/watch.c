#include "gc/watch.h"

#include "barrier/dirty.h"
#include "barrier/written.h"
#include "gc/guards.h"
#include "gc/premark.h"

#define STRETCH_BYTES (16 * MIB)

static size_t stretch_end(size_t first_page) {
    return min_size(first_page + (STRETCH_BYTES >> heap.page_shift), pool_page_extent());
}

static const struct page *scanned_page_at(uintptr_t address) {
    const struct page *page = page_of(address);
    return __atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) && page->shape->kind == SHAPE_FIELDS
               ? page
               : NULL;
}

static uintptr_t piece_end(uintptr_t start, uintptr_t end) {
    return min_size((start | (heap.page_size - 1)) + 1, end);
}

static void dirty_written(uintptr_t start, uintptr_t end) {
    guards_lift_written(start, end);
    for (; start < end; start = piece_end(start, end))
        if (scanned_page_at(start))
            dirty_note_range(start, piece_end(start, end));
}

static void protect(uintptr_t start, uintptr_t end) {
    if (start < end && !written_protect(start, end - start, true))
        premark_spoil();
}

/* Protection comes first: a write before it is seen when the card is cleaned. */
static void renew_written(uintptr_t start, uintptr_t end) {
    uintptr_t run = start;
    for (uintptr_t at = start; at < end; at = piece_end(at, end)) {
        const struct page *page = scanned_page_at(at);
        if (!page || LOAD_RELAXED(page->lane) || LOAD_RELAXED(page->is_partial)) {
            protect(run, at);
            run = piece_end(at, end);
        }
    }
    protect(run, end);
    dirty_written(start, end);
}

size_t watch_renew(size_t first_page) {
    size_t end = stretch_end(first_page);
    if (!written_is_open() ||
        !written_each(heap_page_address(first_page), heap_page_address(end), renew_written))
        premark_spoil();
    return end;
}

size_t watch_lift(size_t first_page) {
    size_t end = stretch_end(first_page);
    bool is_open = written_is_open();
    for (size_t run = first_page, number = first_page; is_open && number <= end; number++)
        if (number == end || guards_cover(number)) {
            if (run < number)
                written_protect(heap_page_address(run),
                                heap_page_address(number) - heap_page_address(run), false);
            run = number + 1;
        }
    return end;
}

void watch_finish(void) {
    if (!written_is_open() ||
        !written_each(heap.base, heap_page_address(pool_page_extent()), dirty_written))
        premark_spoil();
}
