/* Reads a log of any known format into a run. */
#pragma once

#include "tools/figures/run.h"

/* Takes the descriptor over, and warns of lines that were lost. Returns NULL, or as a new string
 * why the file is of no use. */
char *read_log(struct run *run, int descriptor, const char *name);

/* The same for a path, or "-" for standard input. Exits if it is of no use. */
void read_log_file(struct run *run, const char *path);
