/* With a write barrier, does the steps of a major collection that need a stopped world, in
 * increments that each end by a deadline.
 *
 * Note [Increments]. The remark shades the roots and cleans the dirty cards. If the marker then
 * runs out of work in time, what is white is dead. Otherwise it goes on beside the program, and the
 * remark is tried again. Trace functions are called in these pauses too.
 *
 * Weak references are cleared next, and the white objects with finalizers are listed. Marking then
 * resumes from those, up to a final remark. From the first remark to that one, all that is promoted
 * is made black. Else an object could die after its weak references and its finalizer had been
 * looked at. The final remark exchanges the black bits with the live bits, and gc/sweep.h follows.
 *
 * Between the two remarks the program must not get hold of a white object, which has been treated
 * as dead. yak's ephemerons have a read barrier for that, but the program's own weak slots have
 * none. So with an observer, or a weak slot whose target is white, all of this happens in one
 * pause. */
#pragma once

#include "gc/increment.h"
#include "gc/marker.h"

/* Shows the marker every root, for concurrent_take_roots. */
void incremental_show_roots(struct marker *marker);

void incremental_advance(struct increment *increment);

/* For concurrent_end's caller, with no marker at work. */
void incremental_cancel(void);
