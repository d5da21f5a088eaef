/* A file that takes its name only once it is whole, so that a failure spoils nothing. */
#pragma once

#include <stdio.h>

struct destination {
    const char *path;
    char *draft; /* NULL for a device or a pipe */
    FILE *file;
};

/* Both exit if they fail. The first does nothing without a path. It replaces only a file that
 * starts with `own_start` or has the extension. */
void destination_open(struct destination *destination, const char *path, const char *own_start,
                      const char *extension);
void destination_close(struct destination *destination);
