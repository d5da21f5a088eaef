/* Messages, in three tiers: the program's errors, warnings, and a heap that cannot be trusted. */
#pragma once

#include "base/compiler.h"
#include "base/handler.h"

/* Tells the program why a call failed, and returns -1. Runs its handler: hold no lock. */
int report_error(const char *format, ...) PRINTF_LIKE(1, 2);

/* Prints to standard error. Safe in a stopped world, as is report_fatal. */
void report_warning(const char *format, ...) PRINTF_LIKE(1, 2);

_Noreturn void report_fatal(const char *format, ...) PRINTF_LIKE(1, 2);

/* Sets one of the program's handlers, or reports why not. */
void report_set_handler(struct handler_cell *cell, handler_fn *function, void *data);

/* An invariant of the collector itself, never a check of the program. Always on. */
#define ASSERT(condition)                                                                          \
    (likely(condition)                                                                             \
         ? (void)0                                                                                 \
         : report_fatal("internal error: %s:%d: %s", __FILE__, __LINE__, #condition))
