/* Finds the one shape that all of a vector's items have, if copies of them would pass for them. */
#pragma once

#include "vm/memory/packed.h"
#include "vm/packing/classes.h"

struct survey {
    struct shape cache;
    size_t most_words; /* in the vectors and strings of one item */
    char obstacle[400];
};

/* Otherwise it gives the obstacle. In both cases the shape is to be freed, or kept. */
bool survey_take(struct survey *survey, value vector, const struct class *objects);

void survey_free_shape(struct shape *shape);
