/* The roots in static data and in ranges that the program adds. All under the lock. */
#pragma once

#include "gc/tracer.h"
#include "stackscan/stack.h"

/* Lists the roots for a cycle, and runs `body` with the world stopped and that list true. `body`
 * calls world_stop, which returns at once, and world_resume. */
void roots_hold(const struct thread *self, void (*body)(void *context), void *context);

/* Inside roots_hold, on its thread. Returns the number of jobs, for tracer_drain_jobs. */
size_t roots_begin_scan(struct tracer *tracer);
void roots_run_job(struct tracer *tracer, size_t job);

/* Likewise. It may leave some out, if memory is short. */
void roots_each_range(word_range_fn *visit);

/* As of the last cycle. */
size_t roots_bytes(void);

void roots_dump(void);
