/* The work list through which a cycle's markers share work, and learn that none is left. */
#pragma once

#include "gc/tracer.h"

/* Gives the bottom of the stack, which holds the largest subgraphs, to the work list. Without
 * memory for that it drops entries, and flags their pages and the cycle for a rescan. */
void sharing_spill(struct tracer *tracer, size_t count);

/* Counts this marker as busy. */
void sharing_join(struct cycle *cycle);

/* Refills a busy marker's empty stack. False, leaving it not busy, once no marker has any work. */
bool sharing_find_work(struct tracer *tracer);

static inline bool sharing_is_wanted(const struct cycle *cycle) {
    return LOAD_RELAXED(cycle->idle_markers) && !LOAD_RELAXED(cycle->work.count);
}

/* Empties the tracer's stack and the shared list, for a cycle that will be abandoned. */
void sharing_drop_all(struct tracer *tracer);
