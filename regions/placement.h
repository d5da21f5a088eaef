/* Feedback from the ends of epochs to the allocations of later ones.
 *
 * Note [Placement]. The first large epoch of a name is studied, as are a few that lose much to
 * escapes: everything goes to the region, and samples show which sites escape and where to. In the
 * other epochs such a site is placed. Its buffer offset takes it to a placement of buffers that
 * fill the target's pages, through the same inline code. A site that escapes only in some calling
 * contexts is sent to a placement that is never filled, and the slow path chooses by the frames
 * above. Studies recur, ever more rarely, so a site goes back when it stops escaping.
 *
 * Epochs that go on losing much are ignored for a while: their thread allocates as it did outside.
 * An object that starts out in an owner that outlives its epoch is as safe as one that escaped. */
#pragma once

#include "regions/evacuate.h"

/* Sets up the innermost region, which has just been opened. Hold no lock. */
void placement_start_epoch(struct thread *self);

/* On the allocator's slow path: the first epoch of a name that grows large is studied from then on.
 * Hold no lock. */
void placement_watch(struct thread *self);

/* After its end, which is no longer that of the innermost. Hold no lock. */
void placement_learn(struct thread *self, const struct epoch_result *result,
                     struct epoch_sampling sampling);
