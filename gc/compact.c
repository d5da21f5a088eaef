#include "gc/compact.h"

#include "gc/relocate.h"
#include "gc/roots.h"

/* Updating references walks the whole heap, so a routine compaction must free this share of it. */
enum {
    LEAST_GAIN_SHARE = 4,
    LEAST_GAIN = 1 << 20,
    LEAST_UPTAKE_SHARE = 64 /* of the sparse pages, that buffers fill between two collections */
};

/* The second is fixed when it is deferred, since later the heap also holds young garbage. */
static size_t deferred_gain, deferred_least;

static bool is_sparse(const struct page *page, enum compaction how) {
    size_t quarters = how == COMPACT_IF_IT_PAYS ? 1 : 3;
    return !page->has_pins && (how == COMPACT_EVERYTHING ||
                               4 * (size_t)page->live_count <= quarters * page->slot_count);
}

/* Picks sparse pages from one buffer's list, as many as the rest have room for, so that it works
 * with no free page at all. Condemns them unless `cycle` is NULL, and counts their bytes. */
static size_t choose_from_buffer(struct page *first, enum compaction how, struct cycle *cycle) {
    size_t room = 0;
    for (const struct page *page = first; page; page = page->partial_link.next)
        if (!is_sparse(page, how))
            room += page->slot_count - page->live_count;
    size_t bytes = 0;
    for (struct page *page = first, *next; page; page = next) {
        next = page->partial_link.next;
        if (!is_sparse(page, how))
            continue;
        if (page->live_count > room && how != COMPACT_EVERYTHING) {
            room += page->slot_count - page->live_count;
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

static size_t least_gain(void) {
    return max_size(pool_used_bytes() / LEAST_GAIN_SHARE, LEAST_GAIN);
}

static size_t gain_if_at_least(size_t least) {
    size_t gain = choose_pages(COMPACT_IF_IT_PAYS, NULL);
    return gain >= least ? gain : 0;
}

void compact_defer(bool gaps_will_fill) {
    deferred_least = least_gain();
    deferred_gain = gaps_will_fill ? 0 : gain_if_at_least(deferred_least);
}

bool compact_is_overdue(void) {
    size_t before = deferred_gain;
    deferred_gain = before ? gain_if_at_least(deferred_least) : 0;
    return deferred_gain > before - before / LEAST_UPTAKE_SHARE;
}

bool compact_is_deferred(void) {
    return deferred_gain;
}

size_t compact(struct allocator *self, enum compaction how) {
    deferred_gain = 0;
    if (!(how == COMPACT_IF_IT_PAYS ? gain_if_at_least(least_gain()) : choose_pages(how, NULL)))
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
    cycle_finish(&cycle, NULL);
    return cycle.moved_bytes;
}
