/* The dominator tree, folded until a person can read it.
 *
 * A branch is all the objects of one type that one field of its parent's objects dominates. The
 * links of a list or tree join the branch of their first object. A runtime's globals hang from the
 * top, as the roots do. No address or id is part of a branch's key, so two snapshots can share a
 * tree, and are thereby matched. */
#pragma once

#include "tools/heap/dominators.h"
#include "tools/heap/reach.h"

enum side {
    SIDE_OLD, /* empty, unless two snapshots are compared */
    SIDE_NEW,
    SIDE_COUNT
};

enum {
    TREE_TOP = 1 /* the index of the first branch; a parent comes before its children */
};

struct tally {
    uint64_t bytes, objects;
};

struct branch {
    uint32_t parent, depth;
    const char *title; /* a label, a root's title, or else the type */
    const char *type;  /* NULL for the top and for a root */
    const char *field; /* of the parent's objects */
    bool is_shared;    /* its dominator reaches it along several paths */
    bool is_unique;    /* no array lies between it and its root */
    struct tally own[SIDE_COUNT];

    /* These are of the last snapshot that was added. */
    uint64_t heads, links; /* objects that came from the parent, and from within */
    node_id example;       /* the head that retains most */
    uint32_t example_weight;
};

struct tree_sample {
    uint32_t branch, backtrace;
    enum side side;
    double bytes, objects;
};

/* All zeros is an empty one. */
struct tree {
    bool is_comparison;
    LIST(struct branch) branches;
    LIST(struct tree_sample) samples;
    struct map children;
};

void tree_add(struct tree *tree, enum side side, const struct snapshot *snapshot,
              const struct reach *reach, const struct dominators *dominators);

/* By how much the branch's own objects grew. With one snapshot, that is all of them. */
static inline int64_t branch_bytes(const struct branch *branch) {
    return (int64_t)branch->own[SIDE_NEW].bytes - (int64_t)branch->own[SIDE_OLD].bytes;
}

static inline int64_t branch_objects(const struct branch *branch) {
    return (int64_t)branch->own[SIDE_NEW].objects - (int64_t)branch->own[SIDE_OLD].objects;
}

void tree_free(struct tree *tree);
