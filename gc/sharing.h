/* The pool through which a cycle's markers share work, and learn that none is left. */
#pragma once

#include "gc/tracer.h"

/* Gives the bottom of the stack, which holds the largest subgraphs, to the pool. Without memory for
 * that it drops entries, and flags their pages and the cycle for a rescan. */
void sharing_spill(struct tracer *tracer, size_t count);

/* Counts this marker as busy. */
void sharing_join(struct cycle *cycle);

/* Refills a busy marker's empty stack. False, leaving it not busy, once no marker has any work.
 * `steps` is what its last refill came to. */
bool sharing_find_work(struct tracer *tracer, size_t steps);

static inline bool sharing_is_wanted(const struct cycle *cycle) {
    return LOAD_RELAXED(cycle->idle_markers) && !LOAD_RELAXED(cycle->work.count);
}

/* Steps between looks for an idle marker. Sharing the twigs of a long list only slows its marker.
 */
static inline size_t sharing_interval(const struct cycle *cycle) {
    return (size_t)64 << LOAD_RELAXED(cycle->poor_shares);
}
