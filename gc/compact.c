#include "gc/compact.h"

#include "barrier/remembered.h"
#include "gc/census.h"
#include "gc/relocate.h"
#include "gc/roots.h"

/* Updating references walks the whole heap, so an automatic compaction must free this share of it.
 */
enum {
    LEAST_GAIN_DIVISOR = 4,
    LEAST_GAIN = 1 << 20
};

static bool is_sparse(const struct page *page, enum compaction how) {
    return page_can_be_emptied(page) &&
           (how == COMPACT_IF_IT_PAYS
                ? page_is_sparse(page)
                : how == COMPACT_EVERYTHING ||
                      4 * (size_t)page->live_count <= 3 * (size_t)page->cell_count);
}

/* Picks sparse pages from one list of partial pages, as many as the rest have holes for, so that
 * compaction works with no free page at all. Returns their bytes, and condemns them unless `cycle`
 * is NULL. */
static size_t choose_from_buffer(struct page *first, enum compaction how, struct cycle *cycle) {
    size_t room = 0;
    for (const struct page *page = first; page; page = page->partial_link.next)
        if (!is_sparse(page, how))
            room += page->cell_count - page->live_count;
    size_t bytes = 0;
    for (struct page *page = first, *next; page; page = next) {
        next = page->partial_link.next;
        if (!is_sparse(page, how))
            continue;
        if (page->live_count > room && how != COMPACT_EVERYTHING) {
            room += page->cell_count - page->live_count;
            continue;
        }
        room = excess_of(room, page->live_count);
        bytes += heap.page_size;
        if (cycle)
            cycle_condemn_page(cycle, page, page_bitmap(page, BITS_LIVE));
    }
    return bytes;
}

static size_t choose_pages(enum compaction how, struct cycle *cycle) {
    size_t bytes = 0;
    FOR_EACH_OWNER (owner)
        for (size_t i = 0; i < owner->partial.capacity; i++)
            bytes += choose_from_buffer((struct page *)owner->partial.entries[i].value, how, cycle);
    return bytes;
}

static void update_references(struct cycle *cycle) {
    struct updater updater = relocate_updater(cycle, false);
    relocate_update_roots(&updater);
    FOR_EACH_OWNER (owner) {
        FOR_EACH_PAGE (page, &owner->young)
            relocate_update_page(&updater, page);
        FOR_EACH_PAGE (page, &owner->old)
            relocate_update_page(&updater, page);
    }
    FOR_EACH_PAGE (page, &cycle->condemned)
        relocate_update_page(&updater, page);
}

bool compaction_pays(void) {
    size_t old_pages = excess_of(pool_used_bytes(), usage_of(&usage.young_bytes));
    return choose_pages(COMPACT_IF_IT_PAYS, NULL) >=
           max_size(old_pages / LEAST_GAIN_DIVISOR, LEAST_GAIN);
}

size_t compact(struct allocator *self, enum compaction how) {
    ASSERT(world_is_stopped && gc_phase == PHASE_IDLE);
    if (how == COMPACT_IF_IT_PAYS ? !compaction_pays() : !choose_pages(how, NULL))
        return 0;
    struct cycle cycle;
    cycle_begin(&cycle, self);
    cycle.may_move = true;
    choose_pages(how, &cycle);
    roots_visit_all_but(NULL,
                        (struct root_sink){.visit_range = cycle_pin_range, .context = &cycle});
    FOR_EACH_PAGE (page, &cycle.condemned)
        relocate_page(&cycle, page, page->owner);
    cycle_sweep(&cycle);
    update_references(&cycle);
    remembered_drop_dead(&cycle.condemned);
    cycle_finish(&cycle, NULL);
    return cycle.moved_bytes;
}
