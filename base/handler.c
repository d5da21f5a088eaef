#include "base/handler.h"

#include <stdlib.h>

/* Every handler ever set, so that switching among a few costs no memory. */
struct known_handler {
    struct handler handler;
    const struct known_handler *next;
};

static const struct known_handler *known;

static const struct handler *intern(handler_fn *function, void *data) {
    const struct known_handler *first = __atomic_load_n(&known, __ATOMIC_ACQUIRE);
    for (const struct known_handler *each = first; each; each = each->next)
        if (each->handler.function == function && each->handler.data == data)
            return &each->handler;
    struct known_handler *added = malloc(sizeof *added);
    if (!added)
        return NULL;
    *added = (struct known_handler){{function, data}, first};
    while (!__atomic_compare_exchange_n(&known, &added->next, added, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED)) {
    }
    return &added->handler;
}

bool handler_set(struct handler_cell *cell, handler_fn *function, void *data) {
    const struct handler *handler = function ? intern(function, data) : NULL;
    if (function && !handler)
        return false;
    __atomic_store_n(&cell->current, handler, __ATOMIC_RELEASE);
    return true;
}
