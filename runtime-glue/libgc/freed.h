/* Small objects that the program has freed, kept for the next allocation of their buffer.
 *
 * To the collector they are still objects, which nothing refers to. So each cycle drops the lists
 * and frees them in the usual way. The first word of each links it to the next, hidden. The second
 * is a stamp, which shows a second free. */
#pragma once

#include "stackscan/thread.h"

struct freed_list {
    uintptr_t first;
    size_t bytes;
};

struct reuse {
    size_t freed_bytes, reused_bytes;
};

/* These two in a no-pause section. An object with references is all zeros both ways. A thread that
 * is not attached frees under the lock, with no client. */
void freed_put(struct client *client, struct object object);
void *freed_take(struct client *client, const struct request *request);

bool freed_is_stamped(const void *object);

/* Under the lock: leaves the lists and counts of a thread that is going to the others. */
void freed_share_all(struct client *client);

/* In a stopped world, before marking. */
void freed_drop_all(void);

/* Counts bytes that do not pass through the lists. */
void freed_count(struct reuse bytes);

/* Since the start. What other threads did last may be missing. */
struct reuse freed_totals(void);
