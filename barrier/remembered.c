#include "barrier/remembered.h"

#include "base/ring.h"
#include "heap/side_table.h"

enum {
    GROUP_BYTES = 64 * CARD_BYTES,
    CARDS_AHEAD = 16,
    MOST_PREFETCHED_CARDS = 1024, /* that stay in the cache */
    RECORD_BATCH = 1024
};

struct page_flags {
    bool has_slots; /* some bit for this page may be set */
    bool is_dirty;  /* listed in dirty_pages */
};

static struct {
    uint64_t *slots;
    struct page_flags *flags; /* for each page, those of a large object included */
    uint32_t *dirty_pages;
    CACHE_ALIGNED size_t dirty_count;
} table;

bool remembered_young_is_unknown;

bool remembered_create(void) {
    table.slots = side_table_create(heap.page_size / sizeof(word));
    table.flags = side_table_create(8 * sizeof *table.flags);
    table.dirty_pages = side_table_create(8 * sizeof *table.dirty_pages);
    return table.slots && table.flags && table.dirty_pages;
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

static NOINLINE void add_card(struct owner *region, uintptr_t card, bool is_foreign) {
    struct card_set *set = &region->remembered;
    pthread_mutex_lock(&region->lock);
    struct word_map_entry *group = word_map_insert(&set->groups, group_of(card));
    if (group)
        group->value |= bit_in_group(card);
    else
        set->overflowed = true;
    STORE_RELAXED(set->newest, card);
    if (is_foreign)
        __atomic_store_n(&set->is_shared, true, __ATOMIC_RELEASE);
    pthread_mutex_unlock(&region->lock);
}

/* A region that uses young data pays for each reference, until a collection makes that data old. */
static void count_young_record(struct allocator *self, const struct owner *holder) {
    if (self && !holder->is_generational && ++self->young_records % RECORD_BATCH == 0)
        ADD_RELAXED(usage.young_records, RECORD_BATCH);
}

void remembered_add_beside(const word *slot) {
    if (!bit_test(table.slots, slot_number(slot)))
        bit_claim(table.slots, slot_number(slot));
}

void remembered_add(struct allocator *self, const word *slot, const struct owner *holder,
                    struct owner *target, unsigned reasons) {
    struct page_flags *flags = &table.flags[page_number_of(slot)];
    if (!LOAD_RELAXED(flags->has_slots)) {
        table_touch(table.slots + slot_number(slot) / 64);
        STORE_RELAXED(flags->has_slots, true);
    }
    remembered_add_beside(slot);
    if (reasons & REMEMBER_FOR_YOUNG && !LOAD_RELAXED(flags->is_dirty) &&
        !__atomic_exchange_n(&flags->is_dirty, true, __ATOMIC_RELAXED))
        table.dirty_pages[ADD_RELAXED(table.dirty_count, 1)] = (uint32_t)page_number_of(slot);
    if (!(reasons & REMEMBER_FOR_REGION)) {
        count_young_record(self, holder);
        return;
    }
    if (self && (holder->allocator != self || holder->depth <= self->published_depth))
        publish(self, target);
    bool is_foreign = target->allocator != self;
    if ((is_foreign && !__atomic_load_n(&target->remembered.is_shared, __ATOMIC_ACQUIRE)) ||
        LOAD_RELAXED(target->remembered.newest) != card_of(slot))
        add_card(target, card_of(slot), is_foreign);
}

bool remembered_has(const word *slot, uintptr_t address, unsigned reasons) {
    const struct card_set *set = &page_of(address)->owner->remembered;
    if (remembered_young_is_unknown && !(reasons &= ~(unsigned)REMEMBER_FOR_YOUNG))
        return true;
    return bit_test(table.slots, slot_number(slot)) &&
           (!(reasons & REMEMBER_FOR_YOUNG) || table.flags[page_number_of(slot)].is_dirty) &&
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

bool remembered_prune_empty(const word *card) {
    uint64_t slots = remembered_slots(card);
    uint64_t kept = 0;
    FOR_EACH_BIT (i, slots, 0)
        if (card[i] && heap_contains(untagged(card[i])))
            kept |= bit_mask(i);
    if (kept != slots)
        STORE_RELAXED(table.slots[slot_number(card) / 64], kept);
    return kept;
}

static void each_card_of_page(size_t number, bool reads_slots, card_fn *visit, void *context) {
    uintptr_t start = heap_page_address(number);
    for (uintptr_t group = start; group < start + heap.page_size; group += GROUP_BYTES) {
        const uint64_t *slots = table.slots + slot_number((word *)group) / 64;
        uint64_t cards = 0;
        for (size_t i = 0; i < 64; i++) /* no branch, since the cards in use lie at random */
            cards |= (uint64_t)(LOAD_RELAXED(slots[i]) != 0) << i;
        FOR_EACH_BIT (i, reads_slots ? cards : 0, 0)
            __builtin_prefetch((word *)(group + i * CARD_BYTES) +
                               __builtin_ctzl(LOAD_RELAXED(slots[i]) | bit_mask(63)));
        FOR_EACH_BIT (i, cards, 0)
            visit((word *)(group + i * CARD_BYTES), context);
    }
}

/* Returns whether it has any slots. Most cards have one or two, or are full of them. */
ALWAYS_INLINE bool prefetch_card(const word *card) {
    uint64_t slots = remembered_slots(card);
    if (!slots)
        return false;
    uint64_t others = slots & (slots - 1);
    if (others & (others - 1)) {
#pragma GCC unroll 8
        for (size_t i = 0; i < 64; i += LINE_WORDS)
            __builtin_prefetch(card + i);
    } else {
        __builtin_prefetch(card + __builtin_ctzl(slots));
        __builtin_prefetch(card + floor_log2(slots));
    }
    return true;
}

/* The card's holder may be freed meanwhile, and then either answer is right. */
READS_ANY_MEMORY static bool may_point_into_heap(const word *card) {
    FOR_EACH_BIT (i, remembered_slots(card), 0) {
        uintptr_t value = LOAD_RELAXED(card[i]);
        if (unlikely(value) && heap_contains(untagged(value)))
            return true;
    }
    return false;
}

/* Note [Weeded]. A card whose slots have all been cleared leaves its set while other threads run.
 * One of them may store there again. If none has recorded into the region yet, that record takes
 * the region's lock, having no earlier one to lean on, and so puts the card back. The slots keep
 * their bits, which such a thread may have just found set. */
static void weed_group(struct word_map_entry *group) {
    FOR_EACH_BIT (number, group->value, 0)
        if (!may_point_into_heap((const word *)(group->key + number * CARD_BYTES)))
            group->value &= ~bit_mask(number);
}

void remembered_prepare_for_end(struct owner *region) {
    struct card_set *set = &region->remembered;
    pthread_mutex_lock(&region->lock);
    struct word_map_entry *groups = set->groups.entries;
    size_t fetched = 0;
    for (size_t cards = 0;
         set->groups.count && fetched < set->groups.capacity && cards < MOST_PREFETCHED_CARDS;
         fetched++)
        FOR_EACH_BIT (number, groups[fetched].value, 0)
            cards += prefetch_card((word *)(groups[fetched].key + number * CARD_BYTES));
    for (size_t i = 0; i < fetched && !set->is_shared; i++)
        weed_group(&groups[i]);
    pthread_mutex_unlock(&region->lock);
}

void remembered_each_card_into(const struct owner *region, card_fn *visit, void *context) {
    const struct card_set *set = &region->remembered;
    if (set->overflowed) {
        for (size_t number = 0; number < heap_page_count(); number++)
            if (table.flags[number].has_slots)
                each_card_of_page(number, true, visit, context);
        return;
    }
    /* Holders are scattered and cold, so their slots are fetched some cards ahead of the visits. */
    word *cards[CARDS_AHEAD];
    struct ring ring = RING_OVER(cards);
    for (size_t i = 0; set->groups.count && i < set->groups.capacity; i++) {
        struct word_map_entry group = set->groups.entries[i];
        FOR_EACH_BIT (number, group.value, 0) {
            word *card = (word *)(group.key + number * CARD_BYTES);
            if (prefetch_card(card))
                ring_push(&ring, card, visit, context);
        }
    }
    ring_finish(&ring, visit, context);
}

void remembered_clear_set(struct owner *region) {
    struct card_set *set = &region->remembered;
    if (!LOAD_RELAXED(set->newest))
        return;
    pthread_mutex_lock(&region->lock);
    word_map_clear(&set->groups);
    set->overflowed = false;
    STORE_RELAXED(set->is_shared, false);
    STORE_RELAXED(set->newest, 0);
    pthread_mutex_unlock(&region->lock);
}

static void prune_young(word *card, void *context) {
    (void)context;
    remembered_prune(card, REMEMBER_FOR_REGION);
}

size_t remembered_young_page_count(void) {
    return table.dirty_count;
}

struct page *remembered_young_page(size_t index) {
    return &heap.pages[table.dirty_pages[index]];
}

void remembered_each_card_of(const struct page *page, card_fn *visit, void *context) {
    each_card_of_page(page_number(page), true, visit, context);
}

void remembered_forget_young(void) {
    for (size_t i = 0; i < table.dirty_count; i++) {
        size_t number = table.dirty_pages[i];
        each_card_of_page(number, true, prune_young, NULL);
        table.flags[number].is_dirty = false;
    }
    table.dirty_count = 0;
    STORE_RELAXED(usage.young_records, 0);
    remembered_young_is_unknown = false;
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
        if (bit_test(live, page_slot_index(page, (uintptr_t)(card + i))))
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
            each_card_of_page(number, false, drop_dead_of_card, &dropping);
        else
            drop_all_of_page(number);
        table.flags[number].has_slots = dropping.any_left;
    }
}

/* The end of an epoch asks this of each page, and few have slots. */
void remembered_drop_dead(const struct page *page) {
    if (page->live_count != page->slot_count &&
        (page->span > 1 || table.flags[page_number(page)].has_slots))
        drop_dead_of_span(page);
}
