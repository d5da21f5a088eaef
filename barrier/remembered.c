#include "barrier/remembered.h"

#include "heap/side_table.h"
#include "stackscan/thread.h"

enum {
    GROUP_BYTES = 64 * CARD_BYTES,
    CARDS_AHEAD = 16,
    JOB_GROUPS = 16,
    CACHED_CARDS = 1024,
    YOUNG_SLOT_BATCH = 1024
};

static struct {
    uint64_t *slots;
    bool *has_slots; /* for each page, those of a large object included: some bit may be set */
    uint64_t *young_cards;  /* a word for each group: its cards that may point at young objects */
    uint32_t *young_groups; /* the numbers of the groups with any */
    CACHE_ALIGNED size_t young_group_count;
} table;

bool remembered_young_is_unknown;

bool remembered_create(void) {
    table.slots = side_table_create(heap.page_size / sizeof(word));
    table.has_slots = side_table_create(8 * sizeof *table.has_slots);
    table.young_cards = side_table_create(heap.page_size / CARD_BYTES);
    table.young_groups =
        side_table_create(8 * sizeof *table.young_groups * heap.page_size / GROUP_BYTES);
    return table.slots && table.has_slots && table.young_cards && table.young_groups;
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
    if (!set->is_sealed) {
        struct word_map_entry *group = word_map_insert(&set->groups, group_of(card));
        if (group)
            group->value |= bit_in_group(card);
        else
            set->overflowed = true;
        STORE_RELAXED(set->newest, card);
    }
    leaf_unlock(&region->lock);
}

static void add_young_card(size_t card) {
    if (!bit_test(table.young_cards, card) &&
        !__atomic_fetch_or(&table.young_cards[card / 64], bit_mask(card), __ATOMIC_RELAXED))
        table.young_groups[ADD_RELAXED(table.young_group_count, 1)] = (uint32_t)(card / 64);
}

static void count_slot(unsigned *own, ptrdiff_t *total) {
    if (++*own % YOUNG_SLOT_BATCH == 0)
        ADD_RELAXED(*total, YOUNG_SLOT_BATCH);
}

void remembered_add(struct allocator *self, const word *slot, const struct owner *holder,
                    struct owner *target, unsigned reasons) {
    ASSERT(pauses_are_excluded() && reasons);
    bool *has_slots = &table.has_slots[page_number_of(slot)];
    if (!LOAD_RELAXED(*has_slots)) {
        table_touch(table.slots + slot_number(slot) / 64);
        STORE_RELAXED(*has_slots, true);
    }
    bool is_new =
        !bit_test(table.slots, slot_number(slot)) && bit_claim(table.slots, slot_number(slot));
    if (reasons & REMEMBER_FOR_YOUNG)
        add_young_card(slot_number(slot) / 64);
    if (!(reasons & REMEMBER_FOR_REGION)) {
        if (self && holder->depth)
            count_slot(&self->region_slots, &usage.region_slots);
        else if (self && is_new)
            count_slot(&self->old_slots, &usage.old_slots);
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
           (!(reasons & REMEMBER_FOR_YOUNG) ||
            bit_test(table.young_cards, slot_number(slot) / 64)) &&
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
    ASSERT(set->is_sealed || world_is_stopped);
    if (set->overflowed) {
        for (size_t number = 0; number < heap_page_count(); number++)
            if (table.has_slots[number])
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

void remembered_seal_set(struct owner *region) {
    leaf_lock(&region->lock);
    region->remembered.is_sealed = true;
    leaf_unlock(&region->lock);
}

void remembered_clear_set(struct owner *region) {
    struct card_set *set = &region->remembered;
    if (!LOAD_RELAXED(set->newest) && !set->is_sealed)
        return;
    leaf_lock(&region->lock);
    word_map_clear(&set->groups);
    set->overflowed = set->is_sealed = false;
    STORE_RELAXED(set->newest, 0);
    leaf_unlock(&region->lock);
}

size_t remembered_young_job_count(void) {
    return (table.young_group_count + JOB_GROUPS - 1) / JOB_GROUPS;
}

static uintptr_t group_numbered(size_t number) {
    return heap.base + number * GROUP_BYTES;
}

/* Each loop fetches what the next one reads. A card has no slots left if its holders were freed
 * with their region. */
void remembered_each_young_card(size_t job, card_fn *visit, void *context) {
    const uint32_t *first = table.young_groups + job * JOB_GROUPS;
    const uint32_t *end =
        table.young_groups + min_size((job + 1) * JOB_GROUPS, table.young_group_count);
    for (const uint32_t *group = first; group < end; group++) {
        __builtin_prefetch(page_under(group_numbered(*group)));
        FOR_EACH_BIT (card, table.young_cards[*group], 64 * (size_t)*group)
            __builtin_prefetch(table.slots + card);
    }
    for (const uint32_t *group = first; group < end; group++)
        prefetch_cards(group_numbered(*group), table.young_cards[*group]);
    for (const uint32_t *group = first; group < end; group++)
        FOR_EACH_BIT (i, table.young_cards[*group], 0) {
            word *card = (word *)(group_numbered(*group) + i * CARD_BYTES);
            if (remembered_slots(card))
                visit(card, context);
        }
}

static void prune_young(word *card, void *context) {
    (void)context;
    remembered_prune(card, REMEMBER_FOR_REGION);
}

static bool any_region_has_cards(void) {
    FOR_EACH_THREAD (thread)
        FOR_EACH_REGION (region, thread)
            if (region->remembered.newest)
                return true;
    return false;
}

/* With no region to point into, the slots need not be read again. */
void remembered_forget_young(void) {
    ASSERT(world_is_stopped);
    bool has_regions = any_region_has_cards();
    for (size_t job = 0; has_regions && job < remembered_young_job_count(); job++)
        remembered_each_young_card(job, prune_young, NULL);
    for (size_t i = 0; i < table.young_group_count; i++) {
        size_t group = table.young_groups[i];
        FOR_EACH_BIT (card, has_regions ? 0 : table.young_cards[group], 64 * group)
            STORE_RELAXED(table.slots[card], 0);
        table.young_cards[group] = 0;
    }
    table.young_group_count = 0;
    STORE_RELAXED(usage.region_slots, 0);
    STORE_RELAXED(usage.old_slots, 0);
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
        if (!table.has_slots[number])
            continue;
        struct dropping dropping = {page, false};
        if (page->live_count)
            each_card_of_page(number, drop_dead_of_card, &dropping);
        else
            drop_all_of_page(number);
        table.has_slots[number] = dropping.any_left;
    }
}

/* The end of an epoch asks this of each page, and few have slots. */
void remembered_drop_dead(const struct page_list *pages) {
    FOR_EACH_PAGE (page, pages)
        if (page->live_count != page->cell_count &&
            (page->span > 1 || table.has_slots[page_number(page)]))
            drop_dead_of_span(page);
}
