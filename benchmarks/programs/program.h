/* The frame of every benchmark program: main starts the collector and calls run_program. The
 * program prints a result that is the same under every peer. */
#pragma once

#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

void run_program(int argc, char *const *argv);

/* Runs `work` on that many attached threads, and waits for them. */
void run_on_threads(size_t count, void (*work)(void));
