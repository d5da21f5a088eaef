/* Work that a mutator does for the concurrent marker or a survey, while other threads run. */
#pragma once

#include "stackscan/thread.h"

/* Works for that long, and publishes an event. Hold no lock. */
void assist_for(struct thread *self, uint64_t time_ns);

/* Marks about that many bytes, unless a pause comes first. Hold no lock. */
void assist_by(struct thread *self, size_t bytes);
