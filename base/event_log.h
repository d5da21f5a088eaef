/* The JSON Lines log of pauses. docs/log.md defines the format. */
#pragma once

#include "base/line.h"
#include "yak.h"

enum {
    EVENT_LOG_VERSION = 1
};

/* For a size that the collector cannot tell. Its key is left out, as is a cause that is NULL. As
 * an epoch's `escaped_bytes`, it says that the region was not traced. */
#define EVENT_LOG_UNKNOWN LINE_UNKNOWN

/* Opens the file that `pattern` names and writes the header. Reports a failure and returns -1. */
int event_log_open(const char *pattern, const char *collector);

/* Does nothing without a log. Any thread may call it, but not in a stopped world. */
void event_log_write(const yak_event *event);

bool event_log_is_on(void);

/* The same for a line of another kind, which lacks only its closing brace and has room for it. */
void event_log_finish(struct line *line);

/* For a collector whose pauses are so short and frequent that a write for each would slow it. A
 * crash then loses the last few. Call it before any thread logs, and log only collections. */
void event_log_use_batches(void);

/* Gives the log's last line all that the process allocated. The gauge is called as the process
 * exits and in the child of a fork, so it must take no lock. */
void event_log_set_gauge(size_t (*allocated_bytes)(void));

/* In the child of a fork: starts a log of its own if the name has %p, and else stops logging. */
void event_log_after_fork(void);
