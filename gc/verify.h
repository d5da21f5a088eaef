/* The heap checker behind the verify option. */
#pragma once

#include "stackscan/thread.h"

/* Both are for a stopped world, and abort at the first fault. The first checks the bookkeeping of
 * every page. The second also checks invariants 1 and 2, for every object and precise root. */
void verify_pages(const struct thread *self, const char *when);
void verify_heap(const struct thread *self, const char *when);
