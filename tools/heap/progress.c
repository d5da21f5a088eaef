#include "tools/heap/progress.h"

#include "base/compiler.h"

#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

#define LEAST_BYTES MIB

enum {
    BAR_WIDTH = 40,
    LINE_WIDTH = 72
};

static bool is_wanted;
static size_t drawn; /* 0 for nothing, and else a code of the stage and the percentage */

void progress_begin(size_t bytes) {
    is_wanted = isatty(STDERR_FILENO) && (!bytes || bytes >= LEAST_BYTES);
}

void progress_end(void) {
    if (drawn)
        fprintf(stderr, "\r%*s\r", LINE_WIDTH, "");
    drawn = 0;
}

void progress_draw(enum stage stage, size_t done, size_t total) {
    static const struct {
        const char *name;
        size_t from, to; /* in percent of the time */
    } stages[STAGE_COUNT] = {[STAGE_READ] = {"reading", 0, 20},
                             [STAGE_EXPORT] = {"exporting", 20, 25},
                             [STAGE_PATHS] = {"finding paths", 25, 40},
                             [STAGE_SEARCH] = {"finding dominators", 40, 65},
                             [STAGE_DOMINATORS] = {"finding dominators", 65, 75},
                             [STAGE_SIZES] = {"adding up", 75, 85},
                             [STAGE_GROUPS] = {"adding up", 85, 100}};
    size_t span = stages[stage].to - stages[stage].from;
    size_t percent = stages[stage].from + (total ? span * min_size(done, total) / total : 0);
    size_t code = 1 + percent * STAGE_COUNT + stage;
    if (!is_wanted || code == drawn)
        return;
    char bar[BAR_WIDTH + 1] = "";
    for (size_t i = 0; i < BAR_WIDTH; i++)
        bar[i] = i < percent * BAR_WIDTH / 100 ? '#' : '.';
    fprintf(stderr, "\r[%s] %3zu%% %-20s", bar, percent, stages[stage].name);
    drawn = code;
}
