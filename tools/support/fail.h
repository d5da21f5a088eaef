/* Messages, exit codes, and memory that does not run out quietly. */
#pragma once

#include "base/compiler.h"

enum exit_code {
    EXIT_CHECK_FAILED = 1, /* a gate, or the agreement of two runs */
    EXIT_TROUBLE = 2,      /* bad usage, or input that cannot be read */
    EXIT_CANNOT_EXECUTE = 126,
    EXIT_NOT_FOUND = 127
};

/* On standard error, with control characters made harmless. */
void complain(const char *format, ...) PRINTF_LIKE(1, 2);
_Noreturn void quit(int code, const char *format, ...) PRINTF_LIKE(2, 3);

/* These exit when there is no memory. The first gives zeros. */
void *allocate(size_t count, size_t size);
void *resize(void *items, size_t count, size_t size);
char *formatted(const char *format, ...) PRINTF_LIKE(1, 2);

/* All zeros is an empty list. */
#define LIST(type)                                                                                 \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t count, capacity;                                                                    \
    }

#define LIST_PUSH(list, item)                                                                      \
    do {                                                                                           \
        if ((list)->count == (list)->capacity) {                                                   \
            (list)->capacity = 2 * (list)->capacity + 8;                                           \
            (list)->items =                                                                        \
                resize((list)->items, (list)->capacity, sizeof(__typeof__(*(list)->items)));       \
        }                                                                                          \
        (list)->items[(list)->count] = (item);                                                     \
        (list)->count++;                                                                           \
    } while (0)
