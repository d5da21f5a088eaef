/* yak's log, for a collector that is not yak and has only whole-heap pauses. */
#pragma once

#include "yak.h"

/* Opens the log that YAK_LOG names, if any. Reports a failure and returns -1. */
int foreign_log_start(const char *collector);

/* One pause at a time on each thread. `allocated_bytes` is since the last pause. */
void foreign_log_begin_pause(size_t heap_bytes);
void foreign_log_note_stopped(void);
void foreign_log_end_pause(yak_event_kind kind, size_t heap_bytes, size_t allocated_bytes);
