/* The shapes by which things have been packed. */
#pragma once

#include "vm/memory/packed.h"

/* Takes the shape over, and returns the one lasting copy of it, with its layout. NULL if there are
 * too many. */
const struct shape *shapes_intern(struct shape shape);

/* Whether or not there was memory for all of it, the copy is to be freed or interned. */
bool shapes_copy(struct shape *copy, const struct shape *shape);

void shapes_free_parts(struct shape *shape);
