/* Takes back the pages under the buffers of stopped threads.
 *
 * A thread has a page for each size that it has used, however little of it. Many threads would keep
 * a heap full of nearly empty pages, which others could fill or a compaction could free. */
#pragma once

#include "stackscan/thread.h"

/* In a stopped world, before a major collection. Leaves only the buffers that a thread may be using
 * at the instruction where it stopped: see Note [Stopped anywhere]. */
void revoke_buffers(const struct thread *self);

/* Whether such pages are filling the heap. This is asked well before the limit: by then, objects
 * that cannot move would hold every page to the size that it has. It is true for one caller, who
 * must start a major collection. */
bool revoke_is_due(void);
