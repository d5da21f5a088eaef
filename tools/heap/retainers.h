/* What retains most, or grew most: branches of the tree, with no byte counted twice. */
#pragma once

#include "tools/heap/paths.h"
#include "tools/heap/shares.h"

enum {
    MOST_RETAINERS = 20
};

struct retainer {
    uint32_t branch;
    int64_t bytes, objects;
    int64_t nested_bytes; /* that it dominates too, but that other retainers stand for */
    const char *description;
    name_list path;
    struct heap_shares sites, types;
};

typedef LIST(struct retainer) retainer_list;

/* Largest first. The snapshot is the last that was added to the tree. */
retainer_list retainers_find(const struct tree *tree, const struct snapshot *snapshot,
                             const struct reach *reach, struct sites *sites);

/* What a sample adds to its site. */
struct heap_share retainers_sample_share(struct sites *sites, const struct tree_sample *sample);

void retainers_free(retainer_list *retainers);
