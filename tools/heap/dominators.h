/* The dominator tree, by Semi-NCA (Georgiadis, Tarjan and Werneck, "Finding Dominators in
 * Practice"). It takes O(m log n) time, and nothing in it recurses. */
#pragma once

#include "tools/heap/snapshot.h"

/* Both arrays are indexed by a node's number in depth-first order, which is 1 for the top. So a
 * dominator's number is less than that of any node that it dominates. */
struct dominators {
    size_t count;
    node_id *nodes;
    uint32_t *parents; /* the number of the immediate dominator */
};

/* The last node must reach all the others. The graph is used up, and freed on the way. */
struct dominators dominators_find(struct graph *graph);

void dominators_free(struct dominators *dominators);
