#include "runtime-glue/libgc/rescan.h"

#include "barrier/cards.h"
#include "base/options.h"
#include "base/os.h"
#include "heap/shape.h"
#include "runtime-glue/libgc/protection.h"
#include "runtime-glue/libgc/written.h"
#include "stackscan/world.h"

#define FIRST_OF_EACH_LINE UINT64_C(0x1111111111111111)

enum {
    GROUP_BYTES = 64 * GRANULE, /* a group has one word of the black map */
    GROUP_WORDS = GROUP_BYTES / sizeof(word),
    GROUPS_AHEAD = 3,
    RESCANNED_PER_MS = 8 << 20 /* bytes, by a remark */
};

static bool has_protected;     /* for the marking that is under way */
static size_t protected_bytes; /* at the start of the heap, by a marking that has ended */
static bool is_tracking;       /* has_protected, and the record has not failed since */

/* A job is a huge page. */
size_t rescan_job_count(void) {
    return (LOAD_RELAXED(heap.size) + OS_HUGE_PAGE - 1) / OS_HUGE_PAGE;
}

/* The pages that minor collections had protected start afresh. */
void rescan_begin_marking(void) {
    while (rescan_lift_some_protection()) {
    }
    if (usage_occupied_bytes() < RESCANNED_PER_MS * options.pause_target && !options.stress)
        return;
    protection_lift_all();
    is_tracking = has_protected = !protection_refusal() && written_is_open();
}

void rescan_end_marking(void) {
    if (has_protected)
        protected_bytes = heap.size;
    is_tracking = has_protected = false;
}

static bool is_all_in_use(uintptr_t start, size_t size) {
    for (uintptr_t at = start; at < start + size; at += heap.page_size)
        if (!LOAD_RELAXED(page_of(at)->owner))
            return false;
    return true;
}

/* Protection that stays is harmless, but for a fault on each page. The first such fault has split
 * its huge page, which is joined again unless that would bring back memory that was given up. */
bool rescan_lift_some_protection(void) {
    size_t size = protected_bytes ? (protected_bytes - 1) % OS_HUGE_PAGE + 1 : 0;
    protected_bytes -= size;
    uintptr_t start = heap.base + protected_bytes;
    if (size && !(written_is_open() && written_protect(start, size, false)))
        protected_bytes = 0;
    else if (size && !world_is_stopped && is_all_in_use(start, size))
        os_collapse(start, size);
    return size;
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
READS_ANY_MEMORY static size_t filter_group(const word *words, uint64_t granules,
                                            const word **kept) {
    const uintptr_t base = heap.base;
    const size_t size = LOAD_RELAXED(heap.size);
    const uint64_t *bits = marker_black_map;
    const size_t own = (uintptr_t)words - base + (size_t)__builtin_ctzl(granules) * GRANULE;
    size_t count = 0;
    FOR_EACH_BIT (granule, granules, 0) {
#pragma GCC unroll 2
        for (size_t i = 0; i < GRANULE / sizeof(word); i++) {
            const word *slot = &words[granule * (GRANULE / sizeof(word)) + i];
            size_t offset = LOAD_RELAXED(*slot) - base;
            offset = offset < size ? offset : own;
            __asm__("" : "+r"(offset));
            if (unlikely(!(bits[offset / GRANULE / 64] >> offset / GRANULE % 64 & 1)))
                kept[count++] = slot;
        }
    }
    return count;
}

/* Where the slots go that point at anything in the heap that is not black: to one of these two. */
struct rescan {
    struct marker *marker;
    struct tracer *tracer;
    size_t writes; /* the system's pages that were shown */
};

READS_ANY_MEMORY static void take_slot(const struct rescan *rescan, const word *slot) {
    word value = LOAD_RELAXED(*slot);
    if (rescan->tracer)
        tracer_scan_words(rescan->tracer, &value, &value + 1);
    else if (heap_contains(value) && !marker_shade(rescan->marker, value) &&
             LOAD_RELAXED(is_tracking))
        cards_dirty((uintptr_t)slot);
}

/* The range lies in one page. The program may be running. */
static void rescan_within_page(uintptr_t start, uintptr_t end, const struct rescan *rescan) {
    const struct page *page = page_of(start);
    if (!__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) || page->shape->kind != SHAPE_FIELDS)
        return;
    const word *words = (const word *)start;
    const uint64_t *granules = marker_black_map + (start - heap.base) / GROUP_BYTES;
    size_t groups = (end - start) / GROUP_BYTES;
    for (size_t i = 0, fetched = 0; i < groups; i++) {
        for (; fetched < min_size(i + 1 + GROUPS_AHEAD, groups); fetched++)
            prefetch_group(words + fetched * GROUP_WORDS, LOAD_RELAXED(granules[fetched]));
        const word *kept[GROUP_WORDS];
        uint64_t black = LOAD_RELAXED(granules[i]);
        size_t count = black ? filter_group(words + i * GROUP_WORDS, black, kept) : 0;
        for (size_t at = 0; at < count; at++)
            take_slot(rescan, kept[at]);
    }
}

static void rescan_range(uintptr_t start, uintptr_t end, void *context) {
    struct rescan *rescan = context;
    rescan->writes += (end - start) / os_page_size();
    for (uintptr_t next; start < end; start = next) {
        next = min_size(round_up(start + 1, heap.page_size), end);
        if (!protection_covers((start - heap.base) >> heap.page_shift))
            rescan_within_page(start, next, rescan);
    }
}

/* Returns whether only the written pages were taken. */
static bool rescan_black(uintptr_t start, uintptr_t end, struct rescan *rescan) {
    if (LOAD_RELAXED(is_tracking) && written_is_open() &&
        written_each(start, end, rescan->marker, rescan_range, rescan))
        return true;
    STORE_RELAXED(is_tracking, false);
    rescan_range(start, end, rescan);
    return false;
}

size_t rescan_preclean(struct marker *marker, size_t first_page, size_t end_page) {
    struct rescan rescan = {.marker = marker};
    bool is_tracked =
        rescan_black(heap_page_address(first_page), heap_page_address(end_page), &rescan);
    return is_tracked ? rescan.writes : 0;
}

/* ---- Old objects ---- */

/* Free cells keep stale references, so only runs of spared objects are read. */
static void scan_runs(struct tracer *tracer, const struct page *page, const uint64_t *spared) {
    for (size_t end = 0, first;
         (first = bit_find(spared, end, page->cell_count, true)) < page->cell_count;) {
        end = bit_find(spared, first, page->cell_count, false);
        tracer_scan_words(tracer, (word *)page_cell(page, first), (word *)page_cell(page, end));
    }
}

static void scan_each(struct tracer *tracer, struct page *page, const uint64_t *spared) {
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        FOR_EACH_BIT (index, spared[i], 64 * i)
            tracer_scan_object(tracer, (struct object){page, index});
}

static void scan_page(struct tracer *tracer, uintptr_t start) {
    struct page *page = page_of(start);
    if (!page->owner || page->shape->kind == SHAPE_OPAQUE || !page->live_count ||
        page->next_owner || protection_covers(page_number(page_under(start))))
        return;
    const uint64_t *spared = page_bitmap(page, BITS_LIVE);
    uintptr_t end = min_size(start + heap.page_size, (uintptr_t)page->start + page->cell_size);
    if (page->shape->kind == SHAPE_CALLBACK && start == (uintptr_t)page->start)
        scan_each(tracer, page, spared);
    else if (page->shape->kind == SHAPE_FIELDS && !page_is_large(page))
        scan_runs(tracer, page, spared);
    else if (page->shape->kind == SHAPE_FIELDS && bit_test(spared, 0))
        tracer_scan_words(tracer, (const word *)start, (const word *)end);
}

void rescan_run_job(struct tracer *tracer, size_t job, bool is_remark) {
    uintptr_t start = heap.base + job * OS_HUGE_PAGE;
    uintptr_t end = min_size(start + OS_HUGE_PAGE, heap.base + heap.size);
    if (is_remark)
        rescan_black(start, end, &(struct rescan){.tracer = tracer});
    for (; !is_remark && start < end; start += heap.page_size)
        scan_page(tracer, start);
}
