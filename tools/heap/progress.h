/* A progress bar on standard error, if that is a terminal. */
#pragma once

#include <stddef.h>

enum stage {
    STAGE_READ,
    STAGE_EXPORT,
    STAGE_PATHS,
    STAGE_SEARCH,
    STAGE_DOMINATORS,
    STAGE_SIZES,
    STAGE_GROUPS,
    STAGE_COUNT
};

/* A file that is known to be small gets no bar. `bytes` is 0 if its size is unknown. */
void progress_begin(size_t bytes);
void progress_end(void);

void progress_draw(enum stage stage, size_t done, size_t total);

/* Cheap enough to call for each object. */
static inline void progress_step(enum stage stage, size_t done, size_t total) {
    if (!(done & 0xffff))
        progress_draw(stage, done, total);
}
