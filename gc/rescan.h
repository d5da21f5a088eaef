/* The roots that stand in for remembered slots in a conservative heap: every object that a partial
 * cycle spares, unless its page is guarded. See Note [Write protection] in guards.h. */
#pragma once

#include "gc/tracer.h"

/* For tracer_drain_jobs, once the cycle has condemned its pages. */
size_t rescan_job_count(void);

/* Returns the bytes that it scanned. A premarked cycle spares the black objects, and sifts them. */
size_t rescan_run_job(struct tracer *tracer, size_t job, bool is_remark);
