/* Ephemerons and weak references during marking, in time linear in their number.
 *
 * One whose key is not marked yet waits in an attribute array of the key's page, and marking the
 * key wakes it. If there is no memory to wait in, it holds its key and value strongly for this
 * cycle. */
#pragma once

#include "gc/cycle.h"

/* Any marker may call these two. `marker` marks the slots that it is shown. */
void ephemeron_scan(struct cycle *cycle, struct yak_ephemeron *ephemeron, yak_visitor *marker);
void ephemeron_wake(struct cycle *cycle, struct object key, yak_visitor *marker);

/* While only one thread is marking: adds those that ephemeron_scan deferred to the waiters. */
void ephemeron_enlist_deferred(struct cycle *cycle, yak_visitor *marker);

/* Once marking has finished: empties those that still wait. */
void ephemeron_clear_waiting(struct cycle *cycle);
