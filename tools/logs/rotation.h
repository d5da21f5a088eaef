/* The files that a log is cut into when it is rotated. */
#pragma once

#include "tools/figures/run.h"
#include "tools/logs/unpack.h"

/* The name without what rotation and compression add to it, as a new string. */
char *rotation_stem(const char *name);

/* When a file's first pause came, or else its first line. */
struct opening {
    int64_t unix_ns, time; /* each may be NO_TIME */
    bool is_late;          /* in mid-run */
};

/* Takes the unpacker over. */
struct opening rotation_opening(struct unpacker *unpacker);

/* Whether one of the files at these paths goes on from where another log ended. */
bool rotation_is_among(const char *const *paths, size_t count);
