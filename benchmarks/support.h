/* What the benchmark programs and their runner share. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A program that is measured finds a file at this descriptor, and writes its pauses there. */
#define PAUSES_VARIABLE "BENCHMARK_PAUSES_FD"

struct pauses {
    uint64_t total_ns, longest_ns;
};

enum {
    RESULT_SIZE = 4096
};

_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

uint64_t now_ns(void);

/* A whole number from 1 to `most`. Exits if `text` is anything else. */
size_t parse_count(const char *what, const char *text, size_t most);

/* Sorts `values`. */
double median(double *values, size_t count);

/* A descriptor of a file with no name, which children inherit. */
int scratch_file(void);

/* Reads up to RESULT_SIZE - 1 bytes from the file's start as a string, and closes it. */
void read_result(int descriptor, char *result);

/* Where this program's file is. */
const char *own_folder(void);
