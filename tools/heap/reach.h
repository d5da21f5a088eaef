/* A shortest path to each object, along the surest references that lead there.
 *
 * A stale word on a stack often points into something that a global holds. Were it counted, nothing
 * would dominate that. So the search runs in rounds, each of which trusts more words, and what an
 * earlier round has reached loses its edges from the later ones. */
#pragma once

#include "tools/heap/snapshot.h"

enum trust {
    TRUST_POINTERS,  /* references of objects, and of variables */
    TRUST_AMBIGUOUS, /* and words of stacks, registers and ranges */
    TRUST_INTERIOR,  /* and ambiguous words that point into the middle of an object */
    TRUST_COUNT
};

struct reach {
    node_id *referrers;          /* for each node, the one before it on its path */
    uint8_t *fields;             /* and the field of that */
    uint64_t bytes[TRUST_COUNT]; /* that each round added */
};

/* An edge that does not count gets NO_NODE for a target. The graph's fields are freed. */
struct reach reach_find(struct snapshot *snapshot);

void reach_free(struct reach *reach);
