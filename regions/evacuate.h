/* Empties a region: algorithms 2 and 3 of the Yak paper.
 *
 * Each root has a target, the join of its source with the region's parent. Roots are taken in
 * rounds, highest target first, so an object is marked once and goes to the highest target that
 * reaches it. A round marks before it moves, and so knows which pages are better handed over whole:
 * those with an object that cannot move, and those full of survivors. A page has one owner, so an
 * object that cannot move goes wherever its page went first, which is never too low. */
#pragma once

#include "regions/survival.h"

typedef VECTOR(yak_escape) escape_vector;

/* What the end of an epoch has to tell. */
struct epoch_result {
    yak_event event;
    escape_vector escapes;
    struct survival survival;
};

struct evacuation_mode {
    bool is_private; /* the world is running, and no other thread can reach the region */
    bool has_helpers;
};

/* For this thread's innermost region, with its buffers retired and its view set. In a stopped
 * world, or if private a no-pause section. Never fails: what cannot be copied stays where it is.
 * Fills in the event's escaped and moved bytes, and the escapes and survival, which the caller
 * frees. */
void evacuate(struct thread *self, struct evacuation_mode mode, struct epoch_result *result);
