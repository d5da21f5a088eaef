/* Copies a minor collection's scattered survivors off their pages.
 *
 * Note [Promotion]. Survivors that become old in place leave only short holes, in which both the
 * allocator and the write barrier take their slow paths. So where they are spread thinly over
 * pages with few old objects, they are copied into the holes of other old pages, and their own
 * pages are freed whole. New objects meanwhile avoid those holes, as long as the policy can afford
 * that.
 *
 * Every reference to a young object is in a root, a remembered slot or another survivor, so the
 * cost does not grow with the heap. */
#pragma once

#include "gc/cycle.h"

/* Takes the place of cycle_sweep in a collection, and also brings the remembered sets up to date.
 * Survivors are copied only if the cycle may move them, and that pays. */
void promote_and_sweep(struct cycle *cycle);
