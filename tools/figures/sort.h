/* Sorts pauses in linear time and in place. qsort would take as much memory again. */
#pragma once

#include "tools/figures/run.h"

/* By process, then by start. */
void sort_by_time(struct pause *pauses, size_t count);

void sort_by_length(struct pause *pauses, size_t count);
