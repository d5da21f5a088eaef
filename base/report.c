#include "base/report.h"

#include "base/locks.h"
#include "base/os.h"
#include "yak.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* ---- Handlers ---- */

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

/* ---- Messages ---- */

enum {
    MESSAGE_SIZE = 512
};

typedef void error_fn(const char *message, void *data);

static struct handler_cell error_handler;

THREAD_LOCAL struct lock_state lock_state;
bool world_is_stopped;

/* Not through stderr, whose lock a stopped thread may hold. */
static void print(const char *message) {
    char line[MESSAGE_SIZE + sizeof "yak: \n"];
    int length = snprintf(line, sizeof line, "yak: %s\n", message);
    os_write_all(STDERR_FILENO, line, (size_t)length);
}

#define FORMAT_MESSAGE(message, format)                                                            \
    do {                                                                                           \
        va_list args;                                                                              \
        va_start(args, format);                                                                    \
        vsnprintf(message, sizeof(message), format, args);                                         \
        va_end(args);                                                                              \
    } while (0)

int report_error(const char *format, ...) {
    ASSERT(!lock_state.in_no_pause_section);
    char message[MESSAGE_SIZE];
    FORMAT_MESSAGE(message, format);
    const struct handler *handler = handler_get(&error_handler);
    if (handler)
        ((error_fn *)handler->function)(message, handler->data);
    else
        print(message);
    return -1;
}

void report_warning(const char *format, ...) {
    char message[MESSAGE_SIZE];
    FORMAT_MESSAGE(message, format);
    print(message);
}

void report_fatal(const char *format, ...) {
    char message[MESSAGE_SIZE];
    FORMAT_MESSAGE(message, format);
    print(message);
    abort();
}

void report_set_handler(struct handler_cell *cell, handler_fn *function, void *data) {
    if (!handler_set(cell, function, data))
        report_error("no memory to set a handler");
}

void yak_on_error(error_fn *handler, void *data) {
    report_set_handler(&error_handler, (handler_fn *)handler, data);
}

int yak_report_error(const char *message) {
    return report_error("%s", message ? message : "an error with no message");
}
