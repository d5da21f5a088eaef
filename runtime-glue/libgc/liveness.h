/* Decides what survives a cycle, in the order that libgc's weak references and finalizers need. */
#pragma once

#include "gc/cycle.h"

struct liveness {
    size_t rescanned_bytes; /* of objects that a partial cycle spares */
    uint64_t rescan_ns;     /* summed over the markers */
    /* What was revived is old now. It holds a finalizer that waits its turn, or an object with a
     * mark procedure, which once finalized may be unfit for that. */
    bool needs_major;
};

/* In a stopped world, inside roots_hold, once the cycle has condemned its pages. */
struct liveness liveness_mark(struct cycle *cycle, bool is_major, bool is_remark);

/* After the cycle has finished. */
void liveness_end_cycle(void);
