/* Nothing starts until the program first needs the collector. */
#pragma once

#include "stackscan/thread.h"

/* The thread that started the collector, whose stack GC_stackbottom describes, or NULL. */
extern HIDDEN struct thread *start_first_thread;

struct thread *start_thread(void);

/* The calling thread, ready to use the heap. Starts the collector, attaches the thread, or ends its
 * blocking section, as need be: libgc leaves each of these undefined, and programs rely on it. */
static inline struct thread *start_require_thread(void) {
    return likely(this_thread) ? this_thread : start_thread();
}
