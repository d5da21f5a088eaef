#include "records/failure.h"
#include "records/arithmetic.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <yak.h>

static __thread char cause[400];

void failure_note(const char *format, ...) {
    va_list args;
    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
}

const char *failure_cause(void) {
    return cause;
}

int failure_report_unless(bool has_succeeded, const char *action) {
    if (has_succeeded)
        return 0;
    char message[sizeof cause + 64];
    snprintf(message, sizeof message, "cannot %s: %s", action, cause);
    return yak_report_error(message);
}

void *allocate(size_t count, size_t size) {
    void *memory = calloc(max_size(count, 1), size);
    if (!memory)
        fail("malloc has no memory");
    return memory;
}

bool grow(void *items, size_t *capacity, size_t count, size_t size) {
    void *memory;
    memcpy(&memory, items, sizeof memory);
    count = max_size(count, 2 * *capacity);
    memory = reallocarray(memory, count, size);
    if (!memory)
        return fail("malloc has no memory");
    memcpy(items, &memory, sizeof memory);
    *capacity = count;
    return true;
}
