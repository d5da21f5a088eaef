/* Picks objects at random as a region is filled, about one for each sample_interval bytes.
 *
 * The inline allocator is not involved. A buffer's run is cut short before the chosen slot, so that
 * the allocation of that slot takes the slow path. Distances are exponential, and so may be drawn
 * afresh for each run. */
#pragma once

#include "regions/sites.h"

enum sampler_chance {
    CHANCE_NONE, /* the object will come from the middle of a run */
    CHANCE_EVEN,
    CHANCE_CERTAIN
};

/* Around each allocation on the slow path, while the region has an interval. Hold no lock. */
enum sampler_chance sampler_before(const struct thread *self, const struct request *request);
void sampler_after(struct thread *self, const struct request *request, enum sampler_chance chance,
                   const void *object, struct call call);
