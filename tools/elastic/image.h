/* A frozen process's own memory, moved to a file and back. See Note [Swapping]. */
#pragma once

#include "base/channel.h"
#include "tools/support/memory.h"

/* The caller sets the first two, and zeroes the rest. */
struct image {
    int channel; /* to the thread that discards pages */
    struct channel_thread thread;
    int memory, file;
    LIST(struct channel_range) ranges; /* in the order in which the file has them */
};

/* Returns NULL, or a new string that says why it stopped. In both cases the image must be restored
 * before the process goes on. */
char *image_save(struct image *image);

/* Whether it has exited, or called exec. */
bool image_process_has_gone(const struct image *image);

/* After a failure the process must never run again. */
bool image_restore(const struct image *image);
