#include "runtime-glue/libgc/rescan.h"

#include "gc/concurrent.h"
#include "heap/shape.h"
#include "runtime-glue/libgc/protection.h"
#include "stackscan/stack.h"

#define FIRST_OF_EACH_LINE UINT64_C(0x1111111111111111)

enum {
    JOB_PAGES = 8,
    GROUP_WORDS = 64 * GRANULE / sizeof(word), /* a group has one word of the black map */
    GROUPS_AHEAD = 3
};

size_t rescan_job_count(void) {
    return (heap_page_count() + JOB_PAGES - 1) / JOB_PAGES;
}

/* ---- Black objects ---- */

/* Survivors lie too unevenly for the processor to see what will be read next. */
ALWAYS_INLINE void prefetch_group(const word *words, uint64_t granules) {
    granules |= granules >> 2;
    granules |= granules >> 1;
    FOR_EACH_BIT (granule, granules & FIRST_OF_EACH_LINE, 0)
        __builtin_prefetch((const char *)words + granule * GRANULE);
}

/* Whether a word points into the heap cannot be predicted, so one that does not is taken to point
 * at a black granule of this group. Returns how many were kept. */
READS_ANY_MEMORY static size_t filter_group(const word *words, uint64_t granules, word *kept) {
    const uintptr_t base = heap.base;
    const size_t size = LOAD_RELAXED(heap.size);
    const uint64_t *bits = concurrent_black_map;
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

/* Shows copies of the words in the page's black objects that point at anything else in the heap.
 * Returns the bytes that it read. The program may be running. */
static size_t rescan_black(size_t page_number, word_range_fn *visit, void *context) {
    const struct page *page = page_head(&heap.pages[page_number]);
    if (!__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) || page->shape->kind != SHAPE_FIELDS)
        return 0;
    const word *words = (const word *)heap_page_address(page_number);
    const uint64_t *granules =
        concurrent_black_map + (page_number << heap.page_shift) / GRANULE / 64;
    word kept[2 * GROUP_WORDS];
    size_t count = 0;
    size_t bytes = 0;
    size_t groups = heap.page_size / GRANULE / 64;
    for (size_t i = 0, fetched = 0; i < groups; i++) {
        for (; fetched < min_size(i + 1 + GROUPS_AHEAD, groups); fetched++)
            prefetch_group(words + fetched * GROUP_WORDS, granules[fetched]);
        if (!granules[i])
            continue;
        bytes += bit_count(granules[i]) * GRANULE;
        count += filter_group(words + i * GROUP_WORDS, granules[i], kept + count);
        if (count > GROUP_WORDS) {
            visit(kept, kept + count, context);
            count = 0;
        }
    }
    if (count)
        visit(kept, kept + count, context);
    return bytes;
}

size_t rescan_preclean(size_t page_number) {
    if (!protection_covers(page_number))
        rescan_black(page_number, concurrent_shade, NULL);
    return 0;
}

/* ---- Old objects ---- */

/* Free cells keep stale references, so only runs of spared objects are read. */
static size_t scan_runs(struct tracer *tracer, const struct page *page, const uint64_t *spared) {
    for (size_t end = 0, first;
         (first = bit_find(spared, end, page->cell_count, true)) < page->cell_count;) {
        end = bit_find(spared, first, page->cell_count, false);
        tracer_scan_words(tracer, (word *)page_cell(page, first), (word *)page_cell(page, end));
    }
    return page->live_count * page->cell_size;
}

static size_t scan_each(struct tracer *tracer, struct page *page, const uint64_t *spared) {
    size_t bytes = 0;
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        FOR_EACH_BIT (index, spared[i], 64 * i) {
            tracer_scan_object(tracer, (struct object){page, index});
            bytes += page->cell_size;
        }
    return bytes;
}

static size_t scan_page(struct tracer *tracer, size_t number) {
    struct page *page = page_head(&heap.pages[number]);
    if (!page->owner || page->shape->kind == SHAPE_OPAQUE || !page->live_count || page->next_owner)
        return 0;
    const uint64_t *spared = page_bitmap(page, BITS_LIVE);
    if (page->shape->kind == SHAPE_CALLBACK)
        return number == page_number(page) ? scan_each(tracer, page, spared) : 0;
    if (!page_is_large(page))
        return scan_runs(tracer, page, spared);
    size_t offset = (number - page_number(page)) << heap.page_shift;
    size_t bytes = bit_test(spared, 0) ? min_size(heap.page_size, page->cell_size - offset) : 0;
    tracer_scan_words(tracer, (word *)(page->start + offset),
                      (word *)(page->start + offset + bytes));
    return bytes;
}

static void scan_kept(const word *begin, const word *end, void *tracer) {
    tracer_scan_words(tracer, begin, end);
}

size_t rescan_run_job(struct tracer *tracer, size_t job, bool is_remark) {
    size_t bytes = 0;
    size_t end = min_size((job + 1) * JOB_PAGES, heap_page_count());
    for (size_t number = job * JOB_PAGES; number < end; number++)
        if (!protection_covers(number))
            bytes +=
                is_remark ? rescan_black(number, scan_kept, tracer) : scan_page(tracer, number);
    return bytes;
}
