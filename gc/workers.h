/* The collector's worker threads. In a pause they mark and copy beside its leader. Between pauses
 * one of them does the background work. They exit after a second with nothing to do. */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

/* Does some microseconds of background work. Returns 0 if there is more, else the time until there
 * may be, or WORKERS_DONE. */
typedef uint64_t background_fn(void);
#define WORKERS_DONE UINT64_MAX

/* Starts workers until there are `count`, and returns whether there are any. Every caller passes
 * the same function. Under the world lock, and not in a stopped world, since it calls malloc. */
bool workers_start(size_t count, background_fn *background);
bool workers_exist(void);

/* Has a worker look for background work. */
void workers_wake(void);

/* The workers that wake in time run `task`. workers_dismiss waits for those, and turns away the
 * rest. For the leader of a pause. */
void workers_call(void (*task)(void *context), void *context);
void workers_dismiss(void);

/* No background work runs between these two, which nest. Under the world lock. */
void workers_hold(void);
void workers_release(void);

void workers_forget_after_fork(void);
