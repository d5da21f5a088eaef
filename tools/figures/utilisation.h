/* Minimum mutator utilisation: the least share of any window of time that is free of pauses. */
#pragma once

#include "tools/figures/run.h"

/* Puts the pauses in order of process, and then of time. */
void utilisation_sort(struct run *run);

/* Of the worst process, whose pauses are sorted by time. NAN if none ran as long as the window. */
double utilisation_least(const struct run *run, int64_t window_ns);
