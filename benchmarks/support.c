#include "benchmarks/support.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

void die(const char *format, ...) {
    va_list args;
    va_start(args, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    vfprintf(stderr, format, args);
    fputc('\n', stderr);
    va_end(args);
    exit(EXIT_FAILURE);
}

uint64_t now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

size_t parse_count(const char *what, const char *text, size_t most) {
    char *end;
    long long count = strtoll(text, &end, 10);
    if (*end || count < 1 || (size_t)count > most)
        die("%s must be a whole number from 1 to %zu, not \"%s\"", what, most, text);
    return (size_t)count;
}

void *checked(void *block) {
    if (!block)
        die("out of memory");
    return block;
}
