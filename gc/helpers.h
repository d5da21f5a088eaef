/* The threads that mark and copy beside the leader of a pause. They start when a heap is large
 * enough to need them, and exit when they have had nothing to do for a while. */
#pragma once

#include <stdbool.h>

/* Under the world lock, before the stop, since it may start threads. False if there are none. */
bool helpers_prepare(void);

/* Helpers that wake in time run `task`. helpers_dismiss waits for those, and turns away the rest.
 */
void helpers_call(void (*task)(void *context), void *context);
void helpers_dismiss(void);

void helpers_forget_after_fork(void);
