/* The rules for locks, and the state by which assertions check them.
 *
 * Note [Locks]. There are two kinds of lock.
 *
 * The world lock is held for a whole pause, and for changes to the list of threads. A thread that
 * waits for it counts as stopped. Its holder may take it again.
 *
 * Every other lock is a leaf lock. A mutator takes one only in a no-pause section or under the
 * world lock, so a stopped thread never holds one and the collector may take them all. A no-pause
 * section is short, never takes the world lock, and calls neither malloc nor the program's
 * handlers. The same bans hold in a stopped world, where a thread may have been stopped with any
 * lock of libc's. Leaf locks nest only around those of the collector's own memory and tables. */
#pragma once

#include "base/report.h"

#include <pthread.h>

/* The calling thread's state. stackscan/world.h maintains it. */
struct lock_state {
    unsigned world_lock_depth;
    bool is_mutator;          /* a pause may stop this thread */
    bool in_no_pause_section; /* maintained only in a checked build */
};

extern HIDDEN THREAD_LOCAL struct lock_state lock_state;

/* True from the moment that every mutator but the pause's leader has stopped, until they resume. */
extern HIDDEN bool world_is_stopped;

static inline bool world_lock_is_mine(void) {
    return lock_state.world_lock_depth;
}

/* Whether no other thread's pause can stop the calling thread. */
static inline bool pauses_are_excluded(void) {
    return !lock_state.is_mutator || lock_state.in_no_pause_section || world_lock_is_mine();
}

static inline void leaf_lock(pthread_mutex_t *lock) {
    ASSERT(pauses_are_excluded());
    pthread_mutex_lock(lock);
}

static inline void leaf_unlock(pthread_mutex_t *lock) {
    pthread_mutex_unlock(lock);
}
