#include "base/report.h"

#include "base/os.h"
#include "yak.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MESSAGE_SIZE = 512
};

typedef void error_fn(const char *message, void *data);

static struct handler_cell error_handler;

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
