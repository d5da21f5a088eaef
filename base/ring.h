/* Keeps addresses waiting for a few turns, while what they lead to is fetched into the cache. */
#pragma once

#include "base/compiler.h"

typedef void ring_fn(word *item, void *context);

struct ring {
    word **items;
    size_t length, count; /* a constant power of two; and how many have been pushed */
};

#define RING_OVER(array) ((struct ring){array, COUNT_OF(array), 0})

/* Visits the oldest, if that must make room. */
ALWAYS_INLINE void ring_push(struct ring *ring, word *item, ring_fn *visit, void *context) {
    word **place = &ring->items[ring->count % ring->length];
    if (ring->count++ >= ring->length)
        visit(*place, context);
    *place = item;
}

ALWAYS_INLINE void ring_finish(const struct ring *ring, ring_fn *visit, void *context) {
    for (size_t i = excess_of(ring->count, ring->length); i < ring->count; i++)
        visit(ring->items[i % ring->length], context);
}
