/* Decides what survives a cycle, in the order that libgc's weak references and finalizers need. */
#pragma once

#include "gc/cycle.h"

struct liveness {
    size_t rescanned_bytes; /* of objects that a partial cycle spares */
    uint64_t rescan_ns;     /* summed over the markers */
    /* A revived object has a mark procedure. Once finalized it may be unfit for that, so no cycle
     * may take it for alive. */
    bool needs_major;
};

/* In a stopped world, inside roots_hold, once the cycle has condemned its pages. */
struct liveness liveness_mark(struct cycle *cycle, bool is_major);

/* After the cycle has finished. */
void liveness_end_cycle(void);
