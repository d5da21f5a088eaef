#include "gc/promote.h"

#include "barrier/remembered.h"
#include "base/options.h"
#include "gc/relocate.h"
#include "gc/workers.h"
#include "stackscan/thread.h"

/* The share of the condemned pages that copying must free. Fewer do not pay for a second visit to
 * the roots and remembered slots. */
enum {
    LEAST_GAIN_DIVISOR = 8
};

/* Workers help only with this many bytes of survivors. Fewer are still in the cache of the thread
 * that marked them. */
#define LEAST_SHARED_BYTES (256 * KIB)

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
    bool is_shared = step->cycle->may_use_workers && survivor_bytes >= LEAST_SHARED_BYTES;
    step->next_condemned = step->cycle->condemned.first;
    if (is_shared)
        workers_call(work, step);
    work(step);
    if (is_shared)
        workers_dismiss();
}

static size_t marked_count(const struct page *page) {
    size_t count = 0;
    for (size_t i = 0; page->has_marks && i < bit_words(page->cell_count); i++)
        count += bytes_count_ones(page->marks + 64 * i);
    return count;
}

static bool is_worth_emptying(const struct page *page, size_t marked) {
    return !page->shape->is_immovable && marked > page->live_count && page_is_nearly_empty(page) &&
           2 * marked <= page->cell_count;
}

/* Old objects must stay, because references to them are not remembered. */
static void pin_old_objects(struct page *page) {
    if (!page->live_count)
        return;
    uint64_t *pinned = cycle_open_pinned(page);
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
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

/* Copying pays if it frees twice the bytes that were marked, since every marked object must then
 * be scanned again for references to update. */
static void move_survivors(struct cycle *cycle) {
    size_t condemned = 0;
    size_t emptied = 0;
    size_t marked_bytes = 0;
    FOR_EACH_PAGE (page, &cycle->condemned) {
        size_t marked = marked_count(page);
        condemned += heap.page_size;
        emptied += is_worth_emptying(page, marked) ? heap.page_size : 0;
        marked_bytes += marked * page->cell_size;
    }
    if (!options.stress && emptied < max_size(2 * marked_bytes, condemned / LEAST_GAIN_DIVISOR))
        return;
    take_step(&(struct step){.cycle = cycle}, empty_pages, marked_bytes);
}

/* A holder on a condemned page may have moved or died. If it has not, it is among the survivors. */
static void update_card(word *card, void *updater) {
    if (!page_of((uintptr_t)card)->cycle)
        relocate_update_card(card, updater);
}

static void update_holders(void *context) {
    struct step *step = context;
    for (size_t job; (job = ADD_RELAXED(step->next_dirty, 1)) < remembered_young_job_count();)
        remembered_each_young_card(job, update_card, &step->updater);
}

static void update_survivors(void *context) {
    struct step *step = context;
    for (const struct page *page; (page = claim_condemned(step));)
        relocate_update_survivors(&step->updater, page);
}

/* Remembered slots are updated in a step of their own, because updating a survivor may remember
 * another slot on one of their cards. */
static void update_references(struct cycle *cycle) {
    if (!cycle->moved_bytes)
        return;
    struct step step = {.cycle = cycle, .updater = relocate_updater(cycle, false)};
    size_t survivor_bytes = cycle->moved_bytes + cycle->survived_bytes;
    take_step(&step, update_holders, survivor_bytes);
    take_step(&step, update_survivors, survivor_bytes);
    relocate_update_roots(&step.updater);
}

/* Samples are no roots, so those of dead objects must not outlive them. */
static void forget_dead_samples(const struct cycle *cycle) {
    FOR_EACH_OWNER (owner)
        for (size_t i = 0; i < owner->samples.count; i++)
            if (cycle_is_white(cycle, owner->samples.items[i].address))
                owner->samples.items[i].address = 0;
}

void promote_and_sweep(struct cycle *cycle) {
    ASSERT(world_is_stopped);
    forget_dead_samples(cycle);
    if (cycle->may_move && !cycle->is_abandoned)
        move_survivors(cycle);
    cycle_sweep(cycle);
    update_references(cycle);
    remembered_forget_young();
    remembered_drop_dead(&cycle->condemned);
}
