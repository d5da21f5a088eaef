/* Reads logs of any known format into a run. */
#pragma once

#include "tools/figures/run.h"

/* Reads the files at these paths, where "-" is standard input, and all that are in archives. Those
 * of a rotated set are read in order of time. It warns of lines that were lost. Returns NULL, or as
 * a new string which file is of no use and why. */
char *read_logs(struct run *run, const char *const *paths, size_t count);
