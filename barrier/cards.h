/* The cards that marking beside the program has yet to look at again: see Note [Concurrent
 * marking]. */
#pragma once

#include "barrier/remembered.h"

/* A byte for each card, and one for each page that says whether to look at its cards. */
struct dirty_table {
    bool is_on; /* changes only in a stopped world */
    uint8_t *cards, *pages;
};

extern HIDDEN struct dirty_table dirty;

/* Maps the table on first use. False if there is no memory. */
bool dirty_turn_on(void);

/* Also cleans every card. */
void dirty_turn_off(void);

/* After the store. A cleaner that misses this one then finds the card dirty again. */
static inline void dirty_note(uintptr_t slot) {
    size_t offset = slot - heap.base;
    __atomic_store_n(&dirty.cards[offset / CARD_BYTES], 1, __ATOMIC_RELEASE);
    __atomic_store_n(&dirty.pages[offset >> heap.page_shift], 1, __ATOMIC_RELEASE);
}

/* Cleans the page's dirty cards, and returns how many there were. Each run of them is shown
 * afterwards, and may be made dirty again. */
size_t dirty_clean_page(size_t number, void (*visit)(uintptr_t start, uintptr_t end, void *context),
                        void *context);
