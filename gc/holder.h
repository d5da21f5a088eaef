/* Visits the remembered slots of a card. The barrier knows only addresses, so here the holder's
 * type decides: the slot may be no reference, or a weak one. */
#pragma once

#include "barrier/remembered.h"
#include "gc/cycle.h"

struct holder_visitor {
    void (*visit_slot)(word *slot, void *context); /* a strong reference into a condemned page */
    void (*visit_object)(const struct page *page, char *object, void *context); /* any other kind */
};

ALWAYS_INLINE void holder_visit_card(struct cycle *cycle, word *card, struct holder_visitor visitor,
                                     void *context) {
    struct page *page = page_of((uintptr_t)card);
    const struct shape *shape = page->shape;
    const char *last_visited = NULL;
    if (shape->kind == SHAPE_OPAQUE)
        return;
    FOR_EACH_BIT (i, remembered_slots(card), 0) {
        word *slot = card + i;
        char *object = page_cell(page, page_cell_index(page, (uintptr_t)slot));
        if (shape->kind == SHAPE_FIELDS) {
            if (cycle_page_of(cycle, shape_address_in(shape, *slot)) &&
                shape_field_at(shape, object, (size_t)((char *)slot - object), *slot))
                visitor.visit_slot(slot, context);
        } else if (object != last_visited) {
            last_visited = object;
            if (!page_is_large(page) || __atomic_exchange_n(&page->visit_stamp, cycle->pass,
                                                            __ATOMIC_RELAXED) != cycle->pass)
                visitor.visit_object(page, object, context);
        }
    }
}
