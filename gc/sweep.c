#include "gc/sweep.h"

#include "barrier/remembered.h"
#include "base/os.h"
#include "gc/census.h"
#include "gc/cycle.h"
#include "gc/marker.h"
#include "stackscan/thread.h"

#include <string.h>

enum {
    STEP_PAGES = 256
};

static struct sweep {
    size_t next_page;
    struct census census;
} sweep;

static void keep_live_bits(const struct page_list *pages) {
    FOR_EACH_PAGE (page, pages)
        if (page->live_count)
            memcpy(page_bitmap(page, BITS_BLACK), page_bitmap(page, BITS_LIVE),
                   bit_words(page->cell_count) * sizeof(uint64_t));
}

/* A thread may be stopped in the barrier with the address of the wrong table. It can only skip the
 * store that it has made, which this pause has seen: see Note [Stopped anywhere]. */
void sweep_begin(void) {
    ASSERT(world_is_stopped);
    FOR_EACH_THREAD (thread)
        FOR_EACH_REGION (region, thread) {
            keep_live_bits(&region->young);
            keep_live_bits(&region->old);
        }
    uint64_t *live = heap.bitmaps[BITS_BLACK];
    heap.bitmaps[BITS_BLACK] = heap.bitmaps[BITS_LIVE];
    heap.bitmaps[BITS_LIVE] = live;
    sweep = (struct sweep){.census = {.marked_bytes = marker_black_bytes(),
                                      .unswept_bytes = usage_of(&usage.old_bytes)}};
    marker_reset();
    gc_phase = PHASE_SWEEPING;
}

static void sweep_pages(const struct increment *increment, size_t first, size_t end) {
    struct cycle cycle;
    cycle_begin(&cycle, increment->self);
    cycle.may_waste = increment->may_waste;
    for (struct page *page = heap.pages + first; page < heap.pages + end; page++)
        if (page->owner == &control_space &&
            (page->live_count != page->cell_count || page_count_live(page) != page->cell_count))
            cycle_condemn_page(&cycle, page, NULL);
    cycle_recount(&cycle);
    remembered_drop_dead(&cycle.condemned);
    cycle_finish(&cycle, NULL);
    sweep.census.reusable_bytes += cycle.reusable_bytes;
    for (const struct page *page = heap.pages + first; page < heap.pages + end; page++)
        if (page->owner == &control_space)
            census_count(&sweep.census, page);
    heap_clear_bitmap(BITS_BLACK, first, end);
}

bool sweep_advance(struct increment *increment) {
    ASSERT(world_is_stopped && gc_phase == PHASE_SWEEPING);
    do {
        size_t end = min_size(sweep.next_page + STEP_PAGES, heap_page_count());
        sweep_pages(increment, sweep.next_page, end);
        sweep.next_page = end;
    } while (sweep.next_page < heap_page_count() && os_now_ns() < increment->deadline_ns);
    increment->census = sweep.census;
    return sweep.next_page == heap_page_count();
}

/* Whether a sweep would leave the page as it is. */
static bool is_all_black(const struct page *page) {
    return !page->is_young && !page->counts_whole &&
           memcmp(page_bitmap(page, BITS_LIVE), page_bitmap(page, BITS_BLACK),
                  bit_words(page->cell_count) * sizeof(uint64_t)) == 0;
}

void sweep_black_pages(struct cycle *remark) {
    ASSERT(world_is_stopped && remark->is_remark);
    owner_forget_young(&control_space);
    for (size_t first = 0; first < heap_page_count(); first += STEP_PAGES) {
        struct cycle cycle;
        cycle_begin(&cycle, remark->self);
        cycle.keeps_black = true;
        const struct page *end = heap.pages + min_size(first + STEP_PAGES, heap_page_count());
        for (struct page *page = heap.pages + first; page < end; page++) {
            if (cycle_marks_black(remark, page) && is_all_black(page))
                cycle.kept_objects += page->live_count;
            else if (cycle_marks_black(remark, page))
                cycle_condemn_page(&cycle, page, NULL);
        }
        cycle_sweep(&cycle);
        cycle_finish(&cycle, NULL);
        remark->survived_bytes += cycle.survived_bytes;
        remark->tenured_bytes += cycle.tenured_bytes;
        remark->kept_objects += cycle.kept_objects;
    }
}
