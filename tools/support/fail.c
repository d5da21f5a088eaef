#include "tools/support/fail.h"

#include "tools/support/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static void *checked(void *memory) {
    if (!memory) {
        fprintf(stderr, "%s: out of memory\n", program_invocation_short_name);
        exit(EXIT_TROUBLE);
    }
    return memory;
}

PRINTF_LIKE(1, 0) static char *formatted_from(const char *format, va_list args) {
    char *text;
    return checked(vasprintf(&text, format, args) < 0 ? NULL : text);
}

PRINTF_LIKE(1, 0) static void print(const char *format, va_list args) {
    char *message = formatted_from(format, args);
    char *harmless = text_printable(message);
    fflush(stdout);
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, harmless);
    free(harmless);
    free(message);
}

void complain(const char *format, ...) {
    va_list args;
    va_start(args, format);
    print(format, args);
    va_end(args);
}

void quit(int code, const char *format, ...) {
    va_list args;
    va_start(args, format);
    print(format, args);
    va_end(args);
    exit(code);
}

void *allocate(size_t count, size_t size) {
    return checked(calloc(max_size(count, 1), size));
}

void *resize(void *items, size_t count, size_t size) {
    return checked(reallocarray(items, max_size(count, 1), size));
}

char *formatted(const char *format, ...) {
    va_list args;
    va_start(args, format);
    char *text = formatted_from(format, args);
    va_end(args);
    return text;
}
