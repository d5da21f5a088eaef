/* libgc's allocation lock, which is the world lock. */
#pragma once

#include "stackscan/world.h"

void lock_wait(void);

/* Any thread may take it, even before the collector has started. */
static inline void lock_take(void) {
    if (!world_try_lock())
        lock_wait();
}
