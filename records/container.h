/* A container is a small heap object, whose finalizer frees the contents. */
#pragma once

#include "records/cursor.h"
#include "records/shuffle.h"

#include <pthread.h>

/* The store of a sealed one changes only under a facade that consumes, which is the only one. */
struct contents {
    pthread_mutex_t lock;
    bool is_explicit, is_shuffle, is_sealed, is_freed;
    struct store store;
    struct shuffle shuffle;
    struct draft draft;
    struct yak_cursor *cursors;
    struct contents *next_spare;
};

struct yak_container {
    struct contents *contents;
};

/* Locks its contents. Notes the cause if it cannot be used. */
struct contents *container_enter(yak_container *container);

/* Unlocks, if `container_enter` succeeded, and then reports any failure. Taking the container keeps
 * it alive until here. */
int container_leave(yak_container *container, struct contents *contents, bool has_succeeded,
                    const char *action);
