/* Pretenuring: objects from a site that keeps escaping its epoch start out in their target.
 *
 * Note [Placement]. Some epochs of each name are sampled: the first large one, and a few that lose
 * much to escapes. In such a round everything goes to the region, and the samples show which sites
 * escape and where to. In the other epochs such a site is placed, which is to say pretenured. Its
 * offset takes it, through the same inline code, to allocation buffers that fill the target's
 * pages. A site that escapes only in some calling contexts gets buffers that stay empty, and the
 * slow path chooses by the frames above. Rounds recur, ever more rarely, so a site goes back when
 * it stops escaping.
 *
 * Epochs that go on losing much are ignored for a while: their thread allocates as it did outside.
 * An object that starts out in an owner that outlives its epoch is as safe as one that escaped. */
#pragma once

#include "stackscan/thread.h"

/* Sets up the innermost region, which has just been opened. Hold no lock. */
void placement_start_epoch(struct thread *self);

/* On the allocator's slow path: the first epoch of a name that grows large is sampled from then on.
 * Hold no lock. */
void placement_watch(struct thread *self);

/* Learns from an epoch that has just ended. Hold no lock. */
void placement_learn(struct thread *self, const yak_event *event, const sample_vector *samples,
                     struct epoch_sampling sampling);
