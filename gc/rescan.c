#include "gc/rescan.h"

#include "gc/black_map.h"
#include "gc/protection.h"

#include <string.h>

enum {
    JOB_PAGES = 8,
    GATHERED_WORDS = 256
};

size_t rescan_job_count(void) {
    return (heap_page_count() + JOB_PAGES - 1) / JOB_PAGES;
}

/* Dead slots keep stale references, so only runs of spared ones are read. Short runs are gathered
 * first, for the tracer is at its best with many words. */
static size_t scan_runs(struct tracer *tracer, const struct page *page, const uint64_t *spared) {
    word gathered[GATHERED_WORDS];
    size_t count = 0;
    size_t bytes = 0;
    for (size_t end = 0, first;
         (first = bit_find(spared, end, page->slot_count, true)) < page->slot_count;) {
        end = bit_find(spared, first, page->slot_count, false);
        const word *run = (const word *)page_slot(page, first);
        size_t length = (end - first) * page->slot_size / sizeof(word);
        bytes += length * sizeof(word);
        if (length > GATHERED_WORDS / 4) {
            tracer_scan_words(tracer, run, run + length);
            continue;
        }
        if (count + length > GATHERED_WORDS) {
            tracer_scan_words(tracer, gathered, gathered + count);
            count = 0;
        }
        memcpy(gathered + count, run, length * sizeof(word));
        count += length;
    }
    tracer_scan_words(tracer, gathered, gathered + count);
    return bytes;
}

static size_t scan_each(struct tracer *tracer, struct page *page, const uint64_t *spared) {
    size_t bytes = 0;
    for (size_t i = 0; i < bit_words(page->slot_count); i++)
        FOR_EACH_BIT (index, spared[i], 64 * i) {
            tracer_scan_object(tracer, (struct object){page, index});
            bytes += page->slot_size;
        }
    return bytes;
}

static size_t scan_page(struct tracer *tracer, size_t number) {
    struct page *page = page_head(&heap.pages[number]);
    if (!page->owner || page->shape->kind == SHAPE_OPAQUE || !page->live_count)
        return 0;
    const uint64_t *spared = page_bitmap(page, page->next_owner ? BITS_ELDER : BITS_LIVE);
    if (page->shape->kind == SHAPE_CALLBACK)
        return number == page_number(page) ? scan_each(tracer, page, spared) : 0;
    if (!page_is_large(page))
        return scan_runs(tracer, page, spared);
    size_t offset = (number - page_number(page)) << heap.page_shift;
    size_t bytes = bit_test(spared, 0) ? min_size(heap.page_size, page->slot_size - offset) : 0;
    tracer_scan_words(tracer, (word *)(page->start + offset),
                      (word *)(page->start + offset + bytes));
    return bytes;
}

static void scan_sifted(const word *begin, const word *end, void *tracer) {
    tracer_scan_words(tracer, begin, end);
}

size_t rescan_run_job(struct tracer *tracer, size_t job, bool is_remark) {
    size_t bytes = 0;
    size_t end = min_size((job + 1) * JOB_PAGES, heap_page_count());
    for (size_t number = job * JOB_PAGES; number < end; number++)
        if (!protection_covers(number))
            bytes += is_remark ? black_map_rescan(number, scan_sifted, tracer)
                               : scan_page(tracer, number);
    return bytes;
}
