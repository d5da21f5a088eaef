/* Writes the graph of the heap to a file, in one pause: see docs/snapshots.md. */
#pragma once

#include "stackscan/thread.h"

/* Returns NULL, or why there is no snapshot. Hold no lock. The thread is scanned as of `view`. */
const char *snapshot_write(struct thread *self, const struct stack_view *view, const char *path,
                           const char *cause);
