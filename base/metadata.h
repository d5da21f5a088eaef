/* Memory for the collector's own structures. malloc will not do: a stopped thread may hold its
 * lock. This allocator's lock is a leaf lock: see Note [Locks] in base/locks.h. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Zeroed, or NULL. Every caller has a way to go on without it. */
void *metadata_allocate(size_t size);

/* `size` is the size that was asked for. NULL is ignored. */
void metadata_free(void *block, size_t size);

/* ---- Vectors ---- */

/* Growable arrays in metadata memory. All zeros is an empty vector. */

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
