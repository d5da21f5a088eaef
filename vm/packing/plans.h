/* A shape with its schema. An item is first staged as a flat C struct, which has two words for each
 * leaf of the shape: its value, or a pointer and a count. */
#pragma once

#include "vm/memory/packed.h"

struct plan {
    struct shape cache;
    const yak_schema *schema;
    size_t leaf_count;
    struct plan *next;
};

/* Takes the shape over. Equal shapes share a plan, which is never freed. NULL if there are too
 * many. */
const struct plan *plans_for(struct shape cache);
