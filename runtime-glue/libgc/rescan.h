/* Finds the written objects without a barrier, by scanning every object that a collection spares,
 * unless its page is write-protected.
 *
 * Note [Rescanning]. A minor collection spares the old objects, and a remark the black ones. To
 * read the black objects again is several times quicker than to trace them. The reading is in
 * address order, and nearly every word is dismissed by one bit of concurrent_black_map, with no
 * look at its page. Nothing then rests on what the marker saw on a page that was not protected. */
#pragma once

#include "gc/tracer.h"

/* For tracer_drain_jobs. A job returns the bytes that it scanned. */
size_t rescan_job_count(void);
size_t rescan_run_job(struct tracer *tracer, size_t job, bool is_remark);

/* The binding's preclean hook. */
size_t rescan_preclean(size_t page_number);
