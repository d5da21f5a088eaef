#include "barrier/cards.h"

#include "heap/shape.h"
#include "heap/side_table.h"

struct card_table card_table;
_Atomic enum phase gc_phase; /* the barrier is the lowest layer that reads it */

static size_t cards_per_page(void) {
    return heap.page_size / CARD_BYTES;
}

bool cards_prepare(void) {
    if (!card_table.slots)
        card_table.slots = side_table_create(heap.page_size / sizeof(word));
    if (!card_table.cards)
        card_table.cards = side_table_create(cards_per_page());
    return card_table.slots && card_table.cards;
}

void cards_log_promoted(const struct page *page, size_t i, uint64_t objects) {
    if (gc_phase != PHASE_COMPACTING)
        __atomic_fetch_or(page_bitmap(page, BITS_BLACK) + i, objects, __ATOMIC_RELAXED);
    FOR_EACH_BIT (index, page->shape->kind == SHAPE_OPAQUE ? 0 : objects, 64 * i) {
        size_t first = ((uintptr_t)page_cell(page, index) - heap.base) / sizeof(word);
        size_t end = first + page->cell_size / sizeof(word);
        for (size_t card = first / 64; card < bit_words(end); card++)
            cards_dirty_slots(card, bits_below(end, card) & ~bits_below(first, card));
    }
}

size_t cards_next_dirty_page(size_t from) {
    size_t count = cards_per_page();
    return bit_find(card_table.cards, from * count, heap_page_count() * count, true) / count;
}

static word *card_numbered(size_t number) {
    return (word *)(heap.base + number * CARD_BYTES);
}

/* Dirty slots lie at random, so those of 64 cards are fetched before any is shown. */
void cards_clean(size_t first, size_t end, dirty_card_fn *visit, void *context) {
    for (size_t i = first * cards_per_page() / 64; i < end * cards_per_page() / 64; i++) {
        if (!LOAD_RELAXED(card_table.cards[i]))
            continue;
        uint64_t cards = __atomic_exchange_n(&card_table.cards[i], 0, __ATOMIC_ACQUIRE);
        FOR_EACH_BIT (number, cards, 64 * i) {
            uint64_t slots = LOAD_RELAXED(card_table.slots[number]);
            __builtin_prefetch(card_numbered(number) + __builtin_ctzl(slots | bit_mask(63)));
        }
        FOR_EACH_BIT (number, cards, 64 * i)
            visit(card_numbered(number),
                  __atomic_exchange_n(&card_table.slots[number], 0, __ATOMIC_ACQ_REL), context);
    }
}
