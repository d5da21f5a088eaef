/* An object of an uncollectable kind is pinned for as long as it is in use. */
#pragma once

#include "heap/attributes.h"
#include "runtime-glue/libgc/abi.h"

static inline bool uncollectable_is_pinned(struct object object) {
    const uint32_t *pins = attributes_peek(object.page, ATTRIBUTE_PINS);
    return pins && pins[object.index];
}

/* In a no-pause section or under the lock. False if there is no memory to note it. */
static inline bool uncollectable_set_pinned(struct object object, bool is_pinned) {
    uint32_t *pins = attributes_ensure(object.page, ATTRIBUTE_PINS);
    if (!pins)
        return false;
    pins[object.index] = is_pinned;
    STORE_RELAXED(object.page->has_pins, true);
    ADD_RELAXED(GC_non_gc_bytes, is_pinned ? object.page->slot_size : -object.page->slot_size);
    return true;
}
