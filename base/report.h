/* The program's handlers, and messages in three tiers: the program's errors, warnings, and a heap
 * that cannot be trusted. */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

/* ---- Handlers ---- */

/* A callback and its data, which any thread may replace while others read them. No lock is taken,
 * so a reader never waits for a thread that is stopped. */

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

/* ---- Messages ---- */

/* Tells the program why a call failed, and returns -1. Runs its handler: hold no lock. */
int report_error(const char *format, ...) PRINTF_LIKE(1, 2);

/* Prints to standard error. Safe in a stopped world, as is report_fatal. */
void report_warning(const char *format, ...) PRINTF_LIKE(1, 2);

_Noreturn void report_fatal(const char *format, ...) PRINTF_LIKE(1, 2);

/* Sets one of the program's handlers, or reports why not. */
void report_set_handler(struct handler_cell *cell, handler_fn *function, void *data);

/* Both state an invariant of the collector itself, never a check of the program. GUARANTEE is
 * always on. ASSERT is on in the checked build, which the tests use. */
#define GUARANTEE(condition)                                                                       \
    (likely(condition)                                                                             \
         ? (void)0                                                                                 \
         : report_fatal("internal error: %s:%d: %s", __FILE__, __LINE__, #condition))

#ifndef IS_CHECKED
#define IS_CHECKED 0
#endif

#define ASSERT(condition) (IS_CHECKED ? GUARANTEE(condition) : (void)0)
