/* The page's timelines: one for each run, with a colour for each kind of pause. timeline.js zooms
 * them, and needs nothing but what is drawn here. */
#pragma once

#include "tools/figures/report.h"
#include "tools/output/plot.h"

/* Of the runs that have times, or of those that have none. */
void timeline_print(FILE *file, const struct report *report, bool is_timed, struct axis across,
                    struct axis lengths);
