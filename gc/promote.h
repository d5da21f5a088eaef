/* Moves a minor collection's scattered survivors off their pages.
 *
 * Note [Nursery]. Survivors that stay where they were born leave only short gaps, in which both the
 * allocator and the barrier take their slow paths. So where they are spread thinly over pages with
 * few old objects, they are copied to the gaps among the old, and those pages come back whole.
 * Buffers meanwhile leave the gaps alone, for as long as there is room for a nursery beside them.
 *
 * Every reference to a young object is in a root, a remembered slot or another survivor, so the
 * cost does not follow the heap's size. */
#pragma once

#include "gc/cycle.h"

/* After marking, in a cycle that may move. Does nothing unless it pays. */
void promote_survivors(struct cycle *cycle);

/* After cycle_sweep, and before the remembered slots of young objects are forgotten. */
void promote_update_references(struct cycle *cycle);

/* After cycle_finish. */
void promote_prepare_next(const struct cycle *cycle);
