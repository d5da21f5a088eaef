/* A callback and its data, which any thread may replace while others read them. No lock is taken,
 * so a reader never waits for a thread that is stopped. */
#pragma once

#include <stdbool.h>

typedef void handler_fn(void); /* cast back to its real type before the call */

struct handler {
    handler_fn *function;
    void *data;
};

struct handler_cell {
    const struct handler *current;
};

/* Calls malloc. The handler before is never freed, since a reader may still hold it. */
bool handler_set(struct handler_cell *cell, handler_fn *function, void *data);

static inline const struct handler *handler_get(const struct handler_cell *cell) {
    return __atomic_load_n(&cell->current, __ATOMIC_ACQUIRE);
}
