/* The heap checker behind the verify option. */
#pragma once

#include "gc/cycle.h"
#include "stackscan/thread.h"

/* Checks Note [Allocated] and Note [Remembered] for every object and precise root, and the
 * bookkeeping of every page. Aborts at the first fault. In a stopped world. */
void verify_heap(const struct thread *self, const char *when);

/* For a conservative heap, once marking has finished: no word of a marked object that is scanned
 * whole may point to an unmarked one. */
void verify_marks(const struct cycle *cycle);
