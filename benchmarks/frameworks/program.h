/* The frame of the benchmark programs, which are all in one executable for each peer:
 *
 *     suite-PEER PROGRAM THREADS INPUT [OUTPUT]
 *
 * INPUT is a file or a size. A program prints a result that is the same under every peer. Those
 * that make lines print their number and checksum, and write them to OUTPUT if there is one. */
#pragma once

#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

#define NOINLINE __attribute__((noinline))

/* The body runs with the collector started. */
#define PROGRAM(name)                                                                              \
    static void run_##name(const char *input);                                                     \
    __attribute__((constructor)) static void register_##name(void) {                               \
        program_register(#name, run_##name);                                                       \
    }                                                                                              \
    static void run_##name(const char *input)

void program_register(const char *name, void (*run)(const char *input));

extern const char *peer_name;
extern size_t thread_total;
extern __thread size_t own_number; /* 0 on the main thread */
extern collector_type byte_type, ref_type;

/* Runs `work` once on each thread, and waits for all. */
void run_on_threads(void (*work)(void));

/* Runs `task` in an epoch for each number below `count`, on whichever thread is free. Its argument
 * points to the number. */
void run_tasks(const char *name, size_t count, void (*task)(void *number));

/* A line of the output, without its end. Any thread may call these, in any order. */
void emit_line(const char *text, size_t length);
void emit_format(const char *format, ...) __attribute__((format(printf, 1, 2)));
