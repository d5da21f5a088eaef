#include "gc/incremental_compaction.h"

#include "barrier/cards.h"
#include "base/options.h"
#include "base/os.h"
#include "base/word_stack.h"
#include "gc/census.h"
#include "gc/holder.h"
#include "gc/relocate.h"
#include "gc/roots.h"
#include "heap/side_table.h"

/* A set's cost is counted in objects to copy. Updating a slot costs about as much, and a set that
 * too many point into is left where it is. */
enum {
    OBJECTS_PER_MS = 2048, /* of the pause target */
    BYTES_PER_OBJECT = 256,
    OBJECTS_PER_PAGE = 16,
    SLOTS_PER_OBJECT = 8,
    STEP_PAGES = 16
};

struct collection_set {
    struct word_stack pages, slots;
    size_t cost, slot_count;
};

enum stage {
    STAGE_CHOOSING,
    STAGE_LISTING,
    STAGE_EVACUATING
};

static struct {
    enum stage stage;
    size_t next_page;
    VECTOR(struct collection_set) sets; /* the last is evacuated first */
} state;

static uint32_t *set_of_page; /* counted from 1; 0 for none */

static size_t most_cost(void) {
    return OBJECTS_PER_MS * options.pause_target;
}

void incremental_compaction_start(void) {
    ASSERT(world_is_stopped && gc_phase == PHASE_IDLE);
    if (!cards_prepare() ||
        !(set_of_page || (set_of_page = side_table_create(8 * sizeof *set_of_page))))
        return;
    state.stage = STAGE_CHOOSING;
    state.next_page = 0;
    card_table.logs_promotion = true;
    gc_phase = PHASE_COMPACTING;
}

static void drop_last_set(void) {
    struct collection_set *set = &state.sets.items[--state.sets.count];
    word_stack_free(&set->pages);
    word_stack_free(&set->slots);
}

void incremental_compaction_cancel(void) {
    while (state.sets.count)
        drop_last_set();
    VECTOR_FREE(&state.sets);
    if (gc_phase == PHASE_COMPACTING) {
        card_table.logs_promotion = false;
        gc_phase = PHASE_IDLE;
    }
}

/* ---- Choosing ---- */

static void choose(struct page *page) {
    set_of_page[page_number(page)] = 0;
    if (page->owner != &control_space || page->is_young || !page->is_partial ||
        !page_can_be_emptied(page) || !(page_is_sparse(page) || options.stress))
        return;
    bool needs_set =
        !state.sets.count || state.sets.items[state.sets.count - 1].cost >= most_cost();
    if (needs_set && !VECTOR_PUSH(&state.sets, (struct collection_set){0}))
        return;
    struct collection_set *set = &state.sets.items[state.sets.count - 1];
    if (!word_stack_push(&set->pages, (uintptr_t)page))
        return;
    set->cost += OBJECTS_PER_PAGE + page->live_count * (1 + page->cell_size / BYTES_PER_OBJECT);
    set_of_page[page_number(page)] = (uint32_t)state.sets.count;
    owner_remove_page(page);
    owner_add_page(&control_space, page, false);
}

/* ---- Listing the slots ---- */

/* Any word that looks like a reference is listed, and checked when it is used. A page stays where
 * it is if a slot that points into it is dear to update, or cannot be listed. */
static void list_slot(const struct page *holder, const word *slot) {
    uintptr_t address = untagged(*slot);
    const struct page *target = heap_contains(address) ? page_under(address) : holder;
    uint32_t *number = &set_of_page[page_number(target)];
    if (!*number || target == holder || *number > state.sets.count)
        return;
    struct collection_set *set = &state.sets.items[*number - 1];
    if (holder_is_slow(holder) || ++set->slot_count > SLOTS_PER_OBJECT * most_cost() ||
        !word_stack_push(&set->slots, (uintptr_t)slot))
        *number = 0;
}

static bool has_slots(const struct page *page) {
    return page->owner == &control_space && page->shape->kind != SHAPE_OPAQUE;
}

READS_ANY_MEMORY static void list_page(struct page *page) {
    const struct page *head = page_head(page);
    if (!has_slots(head))
        return;
    uintptr_t low = heap_page_address(page_number(page));
    const uint64_t *live = page_bitmap(head, BITS_LIVE);
    for (size_t end = 0, first;
         (first = bit_find(live, end, head->cell_count, true)) < head->cell_count;) {
        end = bit_find(live, first, head->cell_count, false);
        uintptr_t high = min_size((uintptr_t)page_cell(head, end), low + heap.page_size);
        for (uintptr_t at = max_size((uintptr_t)page_cell(head, first), low); at < high;
             at += sizeof(word))
            list_slot(head, (const word *)at);
    }
}

static void list_dirty_card(word *card, uint64_t slots, void *unused) {
    (void)unused;
    const struct page *page = page_of((uintptr_t)card);
    FOR_EACH_BIT (i, has_slots(page) ? slots : 0, 0)
        if (allocator_find((uintptr_t)(card + i)).page)
            list_slot(page, card + i);
}

/* Returns whether the stage has reached the end of the heap. */
static bool pass_over_pages(void (*visit)(struct page *page), uint64_t deadline_ns) {
    while (state.next_page < heap_page_count()) {
        visit(&heap.pages[state.next_page++]);
        if (state.next_page % STEP_PAGES == 0 && os_now_ns() >= deadline_ns)
            return false;
    }
    state.next_page = 0;
    return true;
}

static bool list_dirty_slots(uint64_t deadline_ns) {
    for (size_t first = 0; (first = cards_next_dirty_page(first)) < heap_page_count();) {
        size_t end = min_size(first + STEP_PAGES, heap_page_count());
        cards_clean(first, end, list_dirty_card, NULL);
        if ((first = end) < heap_page_count() && os_now_ns() >= deadline_ns)
            return cards_next_dirty_page(first) == heap_page_count();
    }
    return true;
}

/* ---- Evacuating ---- */

static void update_region_object(const struct page *page, char *object, void *updater) {
    shape_visit(page->shape, object, page->cell_size, &((struct updater *)updater)->visitor);
}

/* A listed slot's holder may have moved since, and its page may be free. */
static void update_references(struct cycle *cycle, struct word_stack *slots) {
    struct updater updater = relocate_updater(cycle, false);
    relocate_update_roots(&updater);
    roots_each_region_object(update_region_object, &updater);
    FOR_EACH_PAGE (page, &cycle->condemned)
        relocate_update_survivors(&updater, page);
    for (uintptr_t slot; (slot = word_stack_pop(slots));) {
        const struct page *holder = allocator_find(slot).page;
        if (holder && !holder->cycle && cycle_forward(cycle, *(word *)slot) != *(word *)slot)
            relocate_update_slots((word *)(slot & ~(uintptr_t)(CARD_BYTES - 1)),
                                  bit_mask(slot / sizeof(word)), &updater);
    }
}

static void evacuate_last_set(struct increment *increment) {
    struct collection_set *set = &state.sets.items[state.sets.count - 1];
    struct cycle cycle;
    cycle_begin(&cycle, increment->self);
    cycle.may_move = true;
    for (struct page *page; (page = (struct page *)word_stack_pop(&set->pages));)
        if (set_of_page[page_number(page)] && !page->has_pins)
            cycle_condemn_page(&cycle, page, page_bitmap(page, BITS_LIVE));
    roots_visit_all_but(NULL,
                        (struct root_sink){.visit_range = cycle_pin_range, .context = &cycle});
    FOR_EACH_PAGE (page, &cycle.condemned)
        relocate_page(&cycle, page, &control_space);
    cycle_sweep(&cycle);
    update_references(&cycle, &set->slots);
    remembered_drop_dead(&cycle.condemned);
    cycle_finish(&cycle, NULL);
    increment->moved_bytes = cycle.moved_bytes;
    drop_last_set();
}

void incremental_compaction_advance(struct increment *increment) {
    ASSERT(world_is_stopped && gc_phase == PHASE_COMPACTING);
    uint64_t deadline_ns = increment->deadline_ns;
    if (state.stage == STAGE_CHOOSING && pass_over_pages(choose, deadline_ns))
        state.stage = STAGE_LISTING;
    if (state.stage == STAGE_EVACUATING && list_dirty_slots(deadline_ns) &&
        increment->may_scan_regions)
        evacuate_last_set(increment);
    if (state.stage == STAGE_LISTING && state.sets.count && list_dirty_slots(deadline_ns) &&
        pass_over_pages(list_page, deadline_ns))
        state.stage = STAGE_EVACUATING;
    if (state.stage != STAGE_CHOOSING && !state.sets.count)
        incremental_compaction_cancel();
}
