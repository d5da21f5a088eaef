#include "base/vector.h"

#include "base/compiler.h"

#include <string.h>

void *vector_grow(void *items, size_t *capacity, size_t needed, size_t item_size) {
    size_t grown_capacity = max_size(max_size(needed, 2 * *capacity), 8);
    void *grown = metadata_allocate(grown_capacity * item_size);
    if (!grown)
        return items;
    if (items)
        memcpy(grown, items, *capacity * item_size);
    metadata_free(items, *capacity * item_size);
    *capacity = grown_capacity;
    return grown;
}
