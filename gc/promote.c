#include "gc/promote.h"

#include "barrier/remembered.h"
#include "base/options.h"
#include "gc/helpers.h"
#include "gc/relocate.h"

/* Of the condemned pages. Fewer do not pay for a second visit to the roots and remembered slots. */
enum {
    LEAST_GAIN_SHARE = 8
};

/* Fewer survivors are still in the cache of the thread that marked them. */
#define LEAST_SHARED_BYTES (256 * KIB)

/* A first touch may take milliseconds, which is better spent outside a pause. */
static struct page_cache spare_pages;

/* What the threads of one step share. Each page is a job. */
struct step {
    struct cycle *cycle;
    struct updater updater;
    CACHE_ALIGNED struct page *next_condemned;
    size_t next_dirty;
};

static struct page *claim_condemned(struct step *step) {
    struct page *page = LOAD_RELAXED(step->next_condemned);
    while (page && !__atomic_compare_exchange_n(&step->next_condemned, &page, page->link.next, true,
                                                __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
    return page;
}

static void take_step(struct step *step, void (*work)(void *step), size_t survivor_bytes) {
    bool is_shared = step->cycle->may_use_helpers && survivor_bytes >= LEAST_SHARED_BYTES;
    step->next_condemned = step->cycle->condemned.first;
    if (is_shared)
        helpers_call(work, step);
    work(step);
    if (is_shared)
        helpers_dismiss();
}

static size_t marked_count(const struct page *page) {
    size_t count = 0;
    for (size_t i = 0; page->has_marks && i < bit_words(page->slot_count); i++)
        count += bytes_count_ones(page->marks + 64 * i);
    return count;
}

static bool is_worth_emptying(const struct page *page, size_t marked) {
    return marked > page->live_count && page_is_nearly_empty(page) &&
           2 * marked <= page->slot_count;
}

/* No record says where the references to them are. */
static void pin_old_objects(struct page *page) {
    if (!page->live_count)
        return;
    uint64_t *pinned = cycle_open_pinned(page);
    for (size_t i = 0; i < bit_words(page->slot_count); i++)
        pinned[i] |= page_bitmap(page, BITS_LIVE)[i];
}

/* A survivor for which there is no memory stays where it is. */
static void empty_pages(void *context) {
    struct step *step = context;
    for (struct page *page; (page = claim_condemned(step));)
        if (is_worth_emptying(page, marked_count(page))) {
            pin_old_objects(page);
            relocate_page(step->cycle, page, page->owner);
        }
}

/* Every marked object must be looked through, whether or not it moves. */
void promote_survivors(struct cycle *cycle) {
    size_t condemned = 0;
    size_t emptied = 0;
    size_t marked_bytes = 0;
    FOR_EACH_PAGE (page, &cycle->condemned) {
        size_t marked = marked_count(page);
        condemned += heap.page_size;
        emptied += is_worth_emptying(page, marked) ? heap.page_size : 0;
        marked_bytes += marked * page->slot_size;
    }
    if (!options.stress && emptied < max_size(2 * marked_bytes, condemned / LEAST_GAIN_SHARE))
        return;
    cycle->spare_pages = &spare_pages;
    take_step(&(struct step){.cycle = cycle}, empty_pages, marked_bytes);
}

/* A holder on a condemned page may have moved or died. If it has not, it is among the survivors. */
static void update_holders(void *context) {
    struct step *step = context;
    for (size_t job; (job = ADD_RELAXED(step->next_dirty, 1)) < remembered_young_page_count();)
        if (!page_head(remembered_young_page(job))->cycle)
            remembered_each_card_of(remembered_young_page(job), relocate_update_card,
                                    &step->updater);
}

static void update_survivors(void *context) {
    struct step *step = context;
    for (const struct page *page; (page = claim_condemned(step));)
        relocate_update_survivors(&step->updater, page);
}

/* The holders come first and alone, since a copy may gain a record on one of their cards. */
void promote_update_references(struct cycle *cycle) {
    if (!cycle->moved_bytes)
        return;
    struct step step = {.cycle = cycle, .updater = relocate_updater(cycle, false)};
    size_t survivor_bytes = cycle->moved_bytes + cycle->survived_bytes;
    take_step(&step, update_holders, survivor_bytes);
    take_step(&step, update_survivors, survivor_bytes);
    relocate_update_roots(&step.updater);
}

void promote_prepare_next(const struct cycle *cycle) {
    pool_set_aside(&spare_pages, cycle->taken_pages + cycle->taken_pages / 4);
}
