/* Chooses the pauses that a timeline shows. */
#pragma once

#include "tools/figures/run.h"

/* For a run without times: puts each pause's number in place of its start. */
void dots_number(struct pause *pauses, size_t count);

/* Leaves at most `most` of the pauses, which are in order of length, and returns how many. Of those
 * of a kind that would be drawn on one another only the longest stays, so that a rare pause is
 * never lost to a crowd. */
size_t dots_thin(const struct run *run, struct pause *pauses, size_t count, double span,
                 size_t most);
