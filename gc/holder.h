/* Visits the remembered slots of a card. The barrier knows only addresses, so here the holder's
 * type decides: the slot may be no reference, or a weak one.
 *
 * Note [Slow holders]. Only a trace function knows what a slot of its object means, and it takes
 * the whole object. If that has proved to be slow, a written slot is instead taken for an ambiguous
 * root. So a store into a huge table costs no more than any other, though what it stored survives
 * one collection even if the slot is weak or no longer in use. */
#pragma once

#include "barrier/remembered.h"
#include "base/os.h"
#include "gc/cycle.h"
#include "heap/invariants.h"

#define SLOW_HOLDER_BYTES (256 * KIB)
#define SLOW_HOLDER_NS UINT64_C(100000)

/* shape_visit, for a marker. It finds out whether the object is a slow holder. */
static inline void holder_trace(struct page *page, char *start, size_t size, yak_visitor *visitor) {
    uint64_t start_ns = size >= SLOW_HOLDER_BYTES && page_is_large(page) ? os_now_ns() : 0;
    shape_visit(page->shape, start, size, visitor);
    if (start_ns)
        STORE_RELAXED(page->is_slow_to_trace, os_now_ns() - start_ns >= SLOW_HOLDER_NS);
}

static inline bool holder_is_slow(const struct page *page) {
    return page_is_large(page) && LOAD_RELAXED(page->is_slow_to_trace);
}

struct holder_visitor {
    void (*visit_slot)(word *slot, void *context); /* a strong reference into a condemned page */
    bool (*visit_slow_slot)(word *slot, void *context); /* optional; false to visit the object */
    void (*visit_object)(struct page *page, char *object,
                         void *context); /* with a trace function */
};

/* The card's page must have an owner. A holder may have died in a major collection that has yet to
 * sweep its page. */
ALWAYS_INLINE void holder_visit_slots(struct cycle *cycle, word *card, uint64_t slots,
                                      struct holder_visitor visitor, void *context) {
    struct page *page = page_of((uintptr_t)card);
    ASSERT(page->owner);
    const struct shape *shape = page->shape;
    const char *last_visited = NULL;
    if (shape->kind == SHAPE_OPAQUE)
        return;
    FOR_EACH_BIT (i, slots, 0) {
        word *slot = card + i;
        size_t index = page_cell_index(page, (uintptr_t)slot);
        char *object = page_cell(page, index);
        if (unlikely(gc_phase == PHASE_SWEEPING) && !page->owner->depth &&
            (!page_is_allocated(page, index) || allocator_is_ahead(page, (uintptr_t)object)))
            continue;
        if (shape->kind == SHAPE_FIELDS) {
            if (cycle_page_of(cycle, shape_address_in(shape, *slot)) &&
                shape_field_at(shape, object, (size_t)((char *)slot - object), *slot))
                visitor.visit_slot(slot, context);
        } else if (!page_is_large(page)) {
            if (object != last_visited)
                visitor.visit_object(page, object, context);
            last_visited = object;
        } else if (LOAD_RELAXED(page->visit_stamp) != cycle->pass &&
                   !(visitor.visit_slow_slot && holder_is_slow(page) &&
                     visitor.visit_slow_slot(slot, context)) &&
                   __atomic_exchange_n(&page->visit_stamp, cycle->pass, __ATOMIC_RELAXED) !=
                       cycle->pass) {
            visitor.visit_object(page, object, context);
        }
    }
}
