/* Growable arrays in metadata memory. All zeros is an empty vector. */
#pragma once

#include "base/metadata.h"

#include <stdbool.h>

#define VECTOR(type)                                                                               \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t count, capacity;                                                                    \
    }

#define VECTOR_ITEM_SIZE(vector) sizeof(__typeof__(*(vector)->items))

/* Each is false, with the vector unchanged, when there is no memory. */
#define VECTOR_RESERVE(vector, more)                                                               \
    ((vector)->count + (more) <= (vector)->capacity ||                                             \
     ((vector)->items = vector_grow((vector)->items, &(vector)->capacity,                          \
                                    (vector)->count + (more), VECTOR_ITEM_SIZE(vector)),           \
      (vector)->count + (more) <= (vector)->capacity))
#define VECTOR_PUSH(vector, item)                                                                  \
    (VECTOR_RESERVE(vector, 1) && ((vector)->items[(vector)->count++] = (item), true))

#define VECTOR_FREE(vector)                                                                        \
    (metadata_free((vector)->items, (vector)->capacity * VECTOR_ITEM_SIZE(vector)),                \
     (vector)->items = NULL, (vector)->count = (vector)->capacity = 0)

/* Returns the new items, or on failure the old ones with `*capacity` as it was. */
void *vector_grow(void *items, size_t *capacity, size_t needed, size_t item_size);
