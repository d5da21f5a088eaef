#include "barrier/unlogged.h"

#include "barrier/cards.h"
#include "barrier/remembered.h"
#include "stackscan/thread.h"

ALWAYS_INLINE void catch_up_on_field(word *slot, void *context) {
    const struct page *page = context;
    if (!heap_contains(*slot))
        return;
    if (tags_owner_of(*slot) != TAG_ALL_OLD)
        remembered_note_on(NULL, page, slot, *slot);
    if (dirty.is_on)
        dirty_note((uintptr_t)slot);
}

static void catch_up_on_page(struct page *page) {
    const uint64_t *live = page_bitmap(page, BITS_LIVE);
    for (size_t i = 0; i < bit_words(page->slot_count); i++)
        FOR_EACH_BIT (index, live[i], 64 * i)
            shape_each_field(page->shape, page_slot(page, index), page->slot_size,
                             catch_up_on_field, page);
}

void unlogged_catch_up(void) {
    FOR_EACH_OWNER (owner) {
        if (!owner->is_generational)
            continue;
        FOR_EACH_PAGE (page, &owner->young)
            if (page->is_unlogged)
                catch_up_on_page(page);
    }
}
