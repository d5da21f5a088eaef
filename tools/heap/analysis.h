/* All that `yak heap` finds in a snapshot, or in the change between two. */
#pragma once

#include "tools/heap/retainers.h"

#include <stdio.h>

/* The last four parts and the reachable bytes add up to what is resident. */
enum space {
    SPACE_REACHABLE,
    SPACE_AMBIGUOUS, /* these two are parts of the reachable bytes */
    SPACE_INTERIOR,
    SPACE_FRAGMENTED,
    SPACE_GARBAGE,
    SPACE_BLOCKS,
    SPACE_FREE,
    SPACE_COUNT
};

extern const struct space_name { const char *key, *description; } space_names[SPACE_COUNT];

struct overview {
    const char *file;
    uint64_t objects, samples;
    uint64_t bytes[SPACE_COUNT];
};

/* Starts as all zeros, but for `tree.is_comparison`. */
struct analysis {
    struct snapshot snapshots[SIDE_COUNT];
    struct overview overviews[SIDE_COUNT];
    struct tree tree;
    struct sites naming;
    retainer_list retainers;
    struct heap_shares sites, types;
};

/* Adds the old snapshot, if any, and then the new one, which completes the analysis. With `v8`, the
 * graph is also exported there. Returns NULL, or why the file is refused, as a new string. */
char *analysis_add(struct analysis *analysis, enum side side, const char *file, int descriptor,
                   FILE *v8);

/* The new figure less the old. */
static inline int64_t analysis_growth(const struct analysis *analysis, enum space space) {
    return (int64_t)analysis->overviews[SIDE_NEW].bytes[space] -
           (int64_t)analysis->overviews[SIDE_OLD].bytes[space];
}

/* Frees the interned names too. */
void analysis_free(struct analysis *analysis);
