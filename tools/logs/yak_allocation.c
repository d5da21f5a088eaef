#include "tools/logs/yak_allocation.h"

#include <math.h>
#include <stddef.h>

enum {
    SLOTS_PER_THREAD = 7
};

void allocation_add_collection(struct allocation *allocation, double bytes) {
    allocation->collected += bytes;
    allocation->unexplained += fmax(bytes - allocation->pending, 0);
    allocation->pending = 0;
}

/* An epoch began after the last one of its thread and depth ended. So at most what has gone
 * unexplained since then was its own. */
void allocation_add_epoch(struct allocation *allocation, double thread, double depth, double bytes,
                          double growth) {
    size_t slot = (size_t)fmod(fmax(thread, 0) * SLOTS_PER_THREAD + fmax(depth, 0), EPOCH_SLOTS);
    double counted = allocation->unexplained - allocation->unexplained_at_end[slot];
    allocation->unexplained_at_end[slot] = allocation->unexplained;
    allocation->pending += fmax(fmax(bytes - counted, fmin(growth, bytes)), 0);
}
