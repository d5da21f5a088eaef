/* Gathers the ends of small epochs that come thick and fast into one line of the log for hundreds.
 * The caller holds the log's lock. */
#pragma once

#include "base/line.h"
#include "yak.h"

/* Takes a whole line, and returns 0 or the error number. */
typedef int line_writer(const struct line *line);

/* Whether the event is one to gather. Call it once for each, in order. */
bool small_epochs_want(const yak_event *event);

/* These write the lines that are due, or all of them, and return the first error. */
int small_epochs_add(const yak_event *event, line_writer *write);
int small_epochs_flush(line_writer *write);

/* In the child of a fork. */
void small_epochs_forget(void);
