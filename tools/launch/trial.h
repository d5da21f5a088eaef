/* One measured run of a program, with the pause logs of all its processes. */
#pragma once

#include "tools/figures/summary.h"
#include "tools/launch/child.h"

/* Sets YAK_LOG, so that each process started from now on writes FOLDER/PREFIX.PID.log. */
void trial_log_to(const char *folder, const char *prefix);

/* Runs the child with YAK_LOG set, and exits if this process is told to meanwhile. `log_prefix`
 * tells this trial's logs from others in the scratch folder. */
void trial_run(struct child *child, const char *log_prefix);

/* Reads those logs. The run has no process if nothing wrote one. */
struct summary *trial_summary(const struct child *child, const char *log_prefix, const char *name,
                              struct observer *observer);

/* Which peer makes that run. Each takes its turn to go first and to follow each neighbour, for a
 * run is faster on the memory that a like one has just left. */
size_t trial_whose_turn(size_t run, size_t peer_count);
