/* Chooses each site's placement from the samples of studied epochs: see Note [Placement]. */
#pragma once

#include "stackscan/thread.h"

/* Takes in one study, which may supersede earlier ones, and logs what it changes. Returns whether
 * any of its sites is placed. Hold no lock. */
bool pretenuring_update(struct thread *self, const yak_event *event, const sample_vector *samples,
                        bool supersedes);
