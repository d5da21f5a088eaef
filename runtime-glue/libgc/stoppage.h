/* One cycle of the drop-in, from the program's start callback to its last event. */
#pragma once

#include "runtime-glue/common/attempt.h"

struct stoppage {
    /* Its kind and cause. For an epoch, the cycle frees the thread's innermost region. */
    yak_event event;
    bool is_major;   /* as the end of an epoch may be too */
    bool is_routine; /* may spare what was premarked, though it has died since */
    bool leaves_finalizers;
    struct attempt *attempt;  /* gets its memory before the world resumes; may be NULL */
    int (*should_stop)(void); /* the program's stop function; may be NULL */
    bool is_abandoned;        /* on its word, and so nothing was freed */
};

/* Under the lock, with the thread's view set. */
void stoppage_run(struct thread *self, struct stoppage *stoppage);

/* Then, once the lock is given up: publishes the event, and may run finalizers. */
void stoppage_follow_up(struct thread *self, struct stoppage *stoppage);
