/* Finds the one shape that a vector's unpacked items have, if copies of them would pass for them.
 */
#pragma once

#include "vm/memory/packed.h"
#include "vm/packing/classes.h"

struct obstacle {
    char text[400];
};

/* The shape has been interned. If it is NULL, the obstacle says why. With `earlier`, it also fits
 * whatever that does. */
const struct shape *survey_take(const value *items, size_t count, const struct class *vectors,
                                const struct shape *earlier, struct obstacle *obstacle);
