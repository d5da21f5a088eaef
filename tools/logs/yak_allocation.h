/* What a process allocated, by yak's log. A collection counts all that was allocated since the last
 * one, in open epochs too. So the epochs that end after the last collection add only the part of
 * their bytes that no collection has counted. */
#pragma once

enum {
    EPOCH_SLOTS = 256
};

/* All zeros is the start of a process. */
struct allocation {
    double collected;   /* as the collections count it */
    double pending;     /* in epochs that have ended since */
    double unexplained; /* the part of `collected` that was not in epochs that had ended */
    double unexplained_at_end[EPOCH_SLOTS]; /* of the last epoch, by thread and depth */
};

void allocation_add_collection(struct allocation *allocation, double bytes);

/* `growth` is that of the heap since the last pause, which no collection can have counted. */
void allocation_add_epoch(struct allocation *allocation, double thread, double depth, double bytes,
                          double growth);

static inline double allocation_total(const struct allocation *allocation) {
    return allocation->collected + allocation->pending;
}
