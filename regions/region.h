/* A thread's chain of regions. Each call is made in a no-pause section or a stopped world. */
#pragma once

#include "stackscan/thread.h"

/* Opens a region inside the innermost one. NULL when there is no memory. */
struct owner *region_open(struct thread *thread, const char *name);

/* Closes the innermost region, which has no pages left. */
void region_close(struct thread *thread);

/* Gives every page of the region to the control space with no tracing.
 * Remembered sets are then incomplete until a major collection. Needs the world lock. */
void region_dissolve(struct owner *region);

/* Passes the thread's closed regions on to other threads. */
void region_release_spares(struct thread *thread);
