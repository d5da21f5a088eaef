/* The roots in static data and in ranges that the program adds. All under the lock. */
#pragma once

#include "gc/root_finder.h"
#include "gc/tracer.h"
#include "stackscan/stack.h"

/* The binding's list_roots hook. */
void roots_list(void);

/* In the pause that follows. Returns the number of jobs, for tracer_drain_jobs. */
size_t roots_begin_scan(struct tracer *tracer);
void roots_run_job(struct tracer *tracer, size_t job);

/* Likewise. It may leave some out, if memory is short. */
void roots_each_range(word_range_fn *visit);
void roots_find_static(struct root_finder *finder);

/* As of the last cycle. */
size_t roots_bytes(void);

void roots_dump(void);

/* ---- The threads' roots ---- */

/* Shows its stack, its fiber, its registers and its thread-local variables. In a stopped world. */
void stacks_each_range(struct thread *thread, word_range_fn *visit, void *context);
