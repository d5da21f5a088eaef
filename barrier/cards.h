/* The card table, which tells the concurrent marker what was written: see Note [Concurrent
 * marking]. */
#pragma once

#include "barrier/remembered.h"
#include "heap/invariants.h"

/* A byte for each card, and one for each page that says whether to look at its cards. They are used
 * only outside PHASE_IDLE, and are all 0 in it. */
struct card_table {
    uint8_t *cards, *pages;
};

extern HIDDEN struct card_table card_table;

/* Maps the table on first use. False if there is no memory. */
bool cards_prepare(void);
void cards_clean_all(void);

/* Call it after the store. A marker that cleans the card too early to see the store then finds it
 * dirty again. */
static inline void cards_dirty(uintptr_t slot) {
    size_t offset = slot - heap.base;
    __atomic_store_n(&card_table.cards[offset / CARD_BYTES], 1, __ATOMIC_RELEASE);
    __atomic_store_n(&card_table.pages[offset >> heap.page_shift], 1, __ATOMIC_RELEASE);
}

/* Cleans the page's dirty cards, and returns how many there were. Each run of them is shown
 * afterwards, and may be made dirty again. */
size_t cards_clean_page(size_t number, void (*visit)(uintptr_t start, uintptr_t end, void *context),
                        void *context);
