/* Kinds whose objects are shown to the program before they are freed. */
#pragma once

#include "gc/tracer.h"
#include "stackscan/thread.h"

/* In a stopped world. The second comes last of all the marking. */
void disclaim_mark_roots(struct tracer *tracer);
void disclaim_hold_unreachable(struct tracer *tracer);

/* Under the same hold of the lock, once the world runs again: frees each object that was held,
 * unless its procedure asks to keep it. */
void disclaim_release(struct thread *self);
