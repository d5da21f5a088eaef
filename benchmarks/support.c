#include "benchmarks/support.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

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

static int compare_doubles(const void *left, const void *right) {
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

double median(double *values, size_t count) {
    qsort(values, count, sizeof *values, compare_doubles);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

int scratch_file(void) {
    int descriptor = memfd_create("benchmark", 0);
    if (descriptor < 0)
        die("cannot make a scratch file: %s", strerror(errno));
    return descriptor;
}

void read_result(int descriptor, char *result) {
    ssize_t size = pread(descriptor, result, RESULT_SIZE - 1, 0);
    if (size < 0)
        die("cannot read a result: %s", strerror(errno));
    result[size] = '\0';
    close(descriptor);
}

const char *own_folder(void) {
    static char path[PATH_MAX];
    if (!realpath("/proc/self/exe", path))
        die("cannot find this program's file: %s", strerror(errno));
    *strrchr(path, '/') = '\0';
    return path;
}
