#include "barrier/remembered.h"

#include "heap/side_table.h"

enum {
    GROUP_BYTES = 64 * CARD_BYTES,
    CARDS_AHEAD = 16,
    CACHED_CARDS = 1024,
    YOUNG_SLOT_BATCH = 1024
};

struct page_flags {
    bool has_slots;       /* some bit for this page may be set */
    bool points_at_young; /* listed in young_pages */
};

static struct {
    uint64_t *slots;
    struct page_flags *flags; /* for each page, those of a large object included */
    uint32_t *young_pages;
    CACHE_ALIGNED size_t young_page_count;
} table;

bool remembered_young_is_unknown;

bool remembered_create(void) {
    table.slots = side_table_create(heap.page_size / sizeof(word));
    table.flags = side_table_create(8 * sizeof *table.flags);
    table.young_pages = side_table_create(8 * sizeof *table.young_pages);
    return table.slots && table.flags && table.young_pages;
}

static size_t slot_number(const word *slot) {
    return ((uintptr_t)slot - heap.base) / sizeof(word);
}

static size_t page_number_of(const word *slot) {
    return ((uintptr_t)slot - heap.base) >> heap.page_shift;
}

static uintptr_t card_of(const word *slot) {
    return (uintptr_t)slot & ~(uintptr_t)(CARD_BYTES - 1);
}

/* Note [Published]. Other threads can reach a region once one of its objects is stored outside
 * the thread's unpublished regions. They then reach its ancestors too, and any descendant that it
 * points into. Publishing therefore takes in every region that the thread has open. A region of
 * another thread is published already, or this one could not have named it. */
static void publish(struct allocator *self, const struct owner *region) {
    if (self && region->allocator == self && region->depth > self->published_depth)
        self->published_depth = self->region->depth;
}

void remembered_publish(struct allocator *self, uintptr_t address) {
    const struct owner *owner = heap_contains(address) ? page_of(address)->owner : NULL;
    if (owner)
        publish(self, owner);
}

static uintptr_t group_of(uintptr_t card) {
    return card & ~(uintptr_t)(GROUP_BYTES - 1);
}

static uint64_t bit_in_group(uintptr_t card) {
    return UINT64_C(1) << card % GROUP_BYTES / CARD_BYTES;
}

static bool has_card(const struct card_set *set, uintptr_t card) {
    const struct word_map_entry *group = word_map_find(&set->groups, group_of(card));
    return set->overflowed || (group && group->value & bit_in_group(card));
}

static NOINLINE void add_card(struct owner *region, uintptr_t card) {
    struct card_set *set = &region->remembered;
    leaf_lock(&region->lock);
    struct word_map_entry *group = word_map_insert(&set->groups, group_of(card));
    if (group)
        group->value |= bit_in_group(card);
    else
        set->overflowed = true;
    STORE_RELAXED(set->newest, card);
    leaf_unlock(&region->lock);
}

void remembered_add(struct allocator *self, const word *slot, const struct owner *holder,
                    struct owner *target, unsigned reasons) {
    ASSERT(pauses_are_excluded() && reasons);
    struct page_flags *flags = &table.flags[page_number_of(slot)];
    if (!LOAD_RELAXED(flags->has_slots)) {
        table_touch(table.slots + slot_number(slot) / 64);
        STORE_RELAXED(flags->has_slots, true);
    }
    if (!bit_test(table.slots, slot_number(slot)))
        bit_claim(table.slots, slot_number(slot));
    if (reasons & REMEMBER_FOR_YOUNG && !LOAD_RELAXED(flags->points_at_young) &&
        !__atomic_exchange_n(&flags->points_at_young, true, __ATOMIC_RELAXED))
        table.young_pages[ADD_RELAXED(table.young_page_count, 1)] = (uint32_t)page_number_of(slot);
    if (!(reasons & REMEMBER_FOR_REGION)) {
        if (self && !holder->is_generational && ++self->young_slots % YOUNG_SLOT_BATCH == 0)
            ADD_RELAXED(usage.young_slots, YOUNG_SLOT_BATCH);
        return;
    }
    if (self && (holder->allocator != self || holder->depth <= self->published_depth))
        publish(self, target);
    if (LOAD_RELAXED(target->remembered.newest) != card_of(slot))
        add_card(target, card_of(slot));
}

bool remembered_has(const word *slot, uintptr_t address, unsigned reasons) {
    const struct card_set *set = &page_of(address)->owner->remembered;
    if (remembered_young_is_unknown && !(reasons &= ~(unsigned)REMEMBER_FOR_YOUNG))
        return true;
    return bit_test(table.slots, slot_number(slot)) &&
           (!(reasons & REMEMBER_FOR_YOUNG) || table.flags[page_number_of(slot)].points_at_young) &&
           (!(reasons & REMEMBER_FOR_REGION) || has_card(set, card_of(slot)));
}

uint64_t remembered_slots(const word *card) {
    return LOAD_RELAXED(table.slots[slot_number(card) / 64]);
}

void remembered_prune(const word *card, unsigned reasons) {
    FOR_EACH_BIT (i, remembered_slots(card), 0) {
        uintptr_t address = untagged(card[i]);
        if (!heap_contains(address) || !(remembered_reasons(card + i, address) & reasons))
            bit_clear(table.slots, slot_number(card + i));
    }
}

/* A stale card may lie in memory that a running thread is using, and then either answer is right.
 */
READS_ANY_MEMORY static bool may_point_into_heap(const word *card) {
    FOR_EACH_BIT (i, remembered_slots(card), 0) {
        uintptr_t value = LOAD_RELAXED(card[i]);
        if (value && heap_contains(untagged(value)))
            return true;
    }
    return false;
}

/* Holders are scattered through the heap, so their slots are fetched well before they are used.
 * Returns the number of cards. */
static size_t prefetch_cards(uintptr_t group, uint64_t cards) {
    FOR_EACH_BIT (i, cards, 0) {
        const word *card = (word *)(group + i * CARD_BYTES);
        uint64_t slots = remembered_slots(card);
        __builtin_prefetch(card + __builtin_ctzl(slots | bit_mask(63)));
        if (slots & (slots - 1)) {
#pragma GCC unroll 8
            for (size_t at = 0; at < 64; at += LINE_WORDS)
                __builtin_prefetch(card + at);
        }
    }
    return bit_count(cards);
}

static void each_card_of_page(size_t number, card_fn *visit, void *context) {
    uintptr_t start = heap_page_address(number);
    for (uintptr_t group = start; group < start + heap.page_size; group += GROUP_BYTES) {
        const uint64_t *slots = table.slots + slot_number((word *)group) / 64;
        uint64_t cards = 0;
        for (size_t i = 0; i < 64; i++) /* no branch, since the cards in use lie at random */
            cards |= (uint64_t)(LOAD_RELAXED(slots[i]) != 0) << i;
        prefetch_cards(group, cards);
        FOR_EACH_BIT (i, cards, 0)
            visit((word *)(group + i * CARD_BYTES), context);
    }
}

void remembered_prefetch(struct owner *region) {
    const struct word_map *groups = &region->remembered.groups;
    leaf_lock(&region->lock);
    for (size_t i = 0, cards = 0; groups->count && i < groups->capacity && cards < CACHED_CARDS;
         i++)
        cards += prefetch_cards(groups->entries[i].key, groups->entries[i].value);
    leaf_unlock(&region->lock);
}

void remembered_each_card_into(const struct owner *region, card_fn *visit, void *context) {
    const struct card_set *set = &region->remembered;
    if (set->overflowed) {
        for (size_t number = 0; number < heap_page_count(); number++)
            if (table.flags[number].has_slots)
                each_card_of_page(number, visit, context);
        return;
    }
    struct word_map_entry *groups = set->groups.entries;
    size_t end = set->groups.count ? set->groups.capacity : 0;
    for (size_t at = 0, next = 0, cards_ahead = 0; at < end; at++) {
        for (; next < end && (next <= at || cards_ahead < CARDS_AHEAD); next++)
            cards_ahead += prefetch_cards(groups[next].key, groups[next].value);
        cards_ahead -= bit_count(groups[at].value);
        FOR_EACH_BIT (i, groups[at].value, 0) {
            word *card = (word *)(groups[at].key + i * CARD_BYTES);
            if (may_point_into_heap(card))
                visit(card, context);
            else
                groups[at].value &= ~bit_mask(i);
        }
    }
}

void remembered_clear_set(struct owner *region) {
    struct card_set *set = &region->remembered;
    if (!LOAD_RELAXED(set->newest))
        return;
    leaf_lock(&region->lock);
    word_map_clear(&set->groups);
    set->overflowed = false;
    STORE_RELAXED(set->newest, 0);
    leaf_unlock(&region->lock);
}

static void prune_young(word *card, void *context) {
    (void)context;
    remembered_prune(card, REMEMBER_FOR_REGION);
}

size_t remembered_young_page_count(void) {
    return table.young_page_count;
}

struct page *remembered_young_page(size_t index) {
    return &heap.pages[table.young_pages[index]];
}

void remembered_each_card_of(const struct page *page, card_fn *visit, void *context) {
    each_card_of_page(page_number(page), visit, context);
}

void remembered_forget_young(void) {
    ASSERT(world_is_stopped);
    for (size_t i = 0; i < table.young_page_count; i++) {
        size_t number = table.young_pages[i];
        each_card_of_page(number, prune_young, NULL);
        table.flags[number].points_at_young = false;
    }
    table.young_page_count = 0;
    STORE_RELAXED(usage.young_slots, 0);
    STORE_RELAXED(remembered_young_is_unknown, false);
}

struct dropping {
    const struct page *page;
    bool any_left;
};

static void drop_dead_of_card(word *card, void *context) {
    struct dropping *dropping = context;
    const struct page *page = dropping->page;
    const uint64_t *live = page_bitmap(page, BITS_LIVE);
    FOR_EACH_BIT (i, remembered_slots(card), 0) {
        if (bit_test(live, page_cell_index(page, (uintptr_t)(card + i))))
            dropping->any_left = true;
        else
            bit_clear(table.slots, slot_number(card + i));
    }
}

static void drop_all_of_page(size_t number) {
    uint64_t *slots = table.slots + slot_number((const word *)heap_page_address(number)) / 64;
    for (size_t i = 0, count = heap.page_size / CARD_BYTES; i < count; i++)
        STORE_RELAXED(slots[i], 0);
}

static NOINLINE void drop_dead_of_span(const struct page *page) {
    size_t first = page_number(page);
    for (size_t number = first; number < first + page->span; number++) {
        if (!table.flags[number].has_slots)
            continue;
        struct dropping dropping = {page, false};
        if (page->live_count)
            each_card_of_page(number, drop_dead_of_card, &dropping);
        else
            drop_all_of_page(number);
        table.flags[number].has_slots = dropping.any_left;
    }
}

/* The end of an epoch asks this of each page, and few have slots. */
void remembered_drop_dead(const struct page_list *pages) {
    FOR_EACH_PAGE (page, pages)
        if (page->live_count != page->cell_count &&
            (page->span > 1 || table.flags[page_number(page)].has_slots))
            drop_dead_of_span(page);
}
