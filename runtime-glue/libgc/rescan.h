/* Finds the written objects without a barrier, by scanning every object that a collection spares,
 * unless its page is write-protected.
 *
 * Note [Rescanning]. A minor collection spares the old objects, and a remark the black ones. To
 * read the black objects again is several times quicker than to trace them. The reading is in
 * address order, and nearly every word is dismissed by one bit of marker_black_map, with no look at
 * its page. Nothing then rests on what the marker saw on a page that was not protected.
 *
 * On a large heap even that is too long for a pause. So each pass of precleaning protects the pages
 * that are not, and then rescans them. The first takes all, each later one only those that have
 * been written since, and the remark those written last. Protection starts only when nothing is
 * grey, which spares the program most of the faults. */
#pragma once

#include "gc/marker.h"
#include "gc/tracer.h"

/* At the initial mark: chooses whether precleaning will protect pages. */
void rescan_begin_marking(void);

/* Under the world lock, with no marker at work. */
void rescan_end_marking(void);

/* The binding's tidy hook, which then lifts the protection. */
bool rescan_lift_some_protection(void);

/* For tracer_drain_jobs. */
size_t rescan_job_count(void);
void rescan_run_job(struct tracer *tracer, size_t job, bool is_remark);

/* The binding's preclean hook. */
size_t rescan_preclean(struct marker *marker, size_t first_page, size_t end_page);
