/* The card table, which tells the concurrent marker and incremental compaction what was written:
 * see Note [Concurrent marking].
 *
 * A dirty card also records which of its slots are dirty. Stores at random in a large array would
 * otherwise cost the marker 64 look-ups each, and it could never catch up. A slot may stay dirty
 * long after its object has died, so whoever cleans it checks the holder. */
#pragma once

#include "barrier/remembered.h"
#include "heap/invariants.h"

struct card_table {
    uint64_t *slots, *cards; /* a bit for each */
    bool logs_promotion;     /* see cards_note_promoted; it changes only in a stopped world */
};

extern HIDDEN struct card_table card_table;

/* Maps the table on first use. False if there is no memory. */
bool cards_prepare(void);

static inline bool cards_are_in_use(void) {
    return gc_phase >= PHASE_MARKING;
}

static inline void cards_dirty_slots(size_t card, uint64_t slots) {
    if (!__atomic_fetch_or(&card_table.slots[card], slots, __ATOMIC_ACQ_REL))
        __atomic_fetch_or(&card_table.cards[card / 64], bit_mask(card), __ATOMIC_RELEASE);
}

/* Call it after the store. A marker that cleans the card too early to see the store then finds it
 * dirty again. */
static inline void cards_dirty(uintptr_t slot) {
    size_t number = (slot - heap.base) / sizeof(word);
    cards_dirty_slots(number / 64, bit_mask(number));
}

void cards_log_promoted(const struct page *page, size_t i, uint64_t objects);

/* For objects that have just become tenured, as word `i` of a bitmap of the page. Late in a major
 * collection nothing will trace them, so they are made black, and all their slots dirty. During
 * compaction they are only made dirty. */
static inline void cards_note_promoted(const struct page *page, size_t i, uint64_t objects) {
    if (unlikely(card_table.logs_promotion) && objects)
        cards_log_promoted(page, i, objects);
}

/* The first page from `from` on that has a dirty card, or the number of pages. */
size_t cards_next_dirty_page(size_t from);

/* Cleans the cards of the pages from `first` to before `end`, and then shows each with the slots
 * that were dirty. It may be made dirty again. */
typedef void dirty_card_fn(word *card, uint64_t slots, void *context);
void cards_clean(size_t first, size_t end, dirty_card_fn *visit, void *context);
