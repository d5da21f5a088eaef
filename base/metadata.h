/* Memory for the collector's own structures. malloc will not do: a stopped thread may hold its
 * lock. This allocator's lock is a leaf lock: see Note [Locks] in stackscan/world.h. */
#pragma once

#include <stddef.h>

/* Zeroed, or NULL. Every caller has a way to go on without it. */
void *metadata_allocate(size_t size);

/* `size` is the size that was asked for. NULL is ignored. */
void metadata_free(void *block, size_t size);
