/* What the benchmark programs and their runner share. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A program run by `compare` finds a pipe at this descriptor, and writes its struct pauses there.
 */
#define PAUSES_VARIABLE "BENCHMARK_PAUSES_FD"

_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

uint64_t now_ns(void);

/* A whole number from 1 to `most`. Exits if `text` is anything else. */
size_t parse_count(const char *what, const char *text, size_t most);

/* Sorts `values`. */
double median(double *values, size_t count);
