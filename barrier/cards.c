#include "barrier/cards.h"

#include "base/options.h"
#include "heap/side_table.h"

#include <string.h>

struct card_table card_table;
_Atomic enum phase gc_phase; /* the barrier is the lowest layer that reads it */

bool cards_prepare(void) {
    if (!card_table.cards)
        card_table.cards = side_table_create(8 * heap.page_size / CARD_BYTES);
    if (!card_table.pages)
        card_table.pages = side_table_create(8);
    return card_table.cards && card_table.pages;
}

static size_t cards_per_page(void) {
    return heap.page_size / CARD_BYTES;
}

void cards_clean_all(void) {
    for (size_t number = 0; number < heap_page_count(); number++)
        if (card_table.pages[number]) {
            card_table.pages[number] = 0;
            memset(card_table.cards + number * cards_per_page(), 0, cards_per_page());
        }
}

/* An exchange costs more than a scan of the card, so one fence serves a whole page. */
size_t cards_clean_page(size_t number, void (*visit)(uintptr_t start, uintptr_t end, void *context),
                        void *context) {
    if (!LOAD_RELAXED(card_table.pages[number]))
        return 0;
    __atomic_exchange_n(&card_table.pages[number], 0, __ATOMIC_SEQ_CST);
    uint8_t *cards = card_table.cards + number * cards_per_page();
    uint64_t cleaned[LARGEST_PAGE / CARD_BYTES / 64] = {0};
    size_t count = 0;
    for (size_t i = 0; i < cards_per_page(); i++)
        if (LOAD_RELAXED(cards[i])) {
            STORE_RELAXED(cards[i], 0);
            bit_set(cleaned, i);
            count++;
        }
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    uintptr_t page = heap_page_address(number);
    for (size_t end = 0, first;
         (first = bit_find(cleaned, end, cards_per_page(), true)) < cards_per_page();) {
        end = bit_find(cleaned, first, cards_per_page(), false);
        visit(page + first * CARD_BYTES, page + end * CARD_BYTES, context);
    }
    return count;
}
