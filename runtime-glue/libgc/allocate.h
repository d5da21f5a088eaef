/* Allocation, for every kind. */
#pragma once

#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/objects.h"

/* Without the byte that a pointer one past the end needs. May collect. On failure, returns what the
 * program's out-of-memory function does. */
void *allocate_exactly(size_t size, int kind);

void *allocate_slowly(size_t size, int kind);

/* `last_byte` is the offset that the cell must reach. */
ALWAYS_INLINE bool allocate_inline(size_t last_byte, int kind, void **object) {
    size_t size_class = last_byte / YAK_INLINE_CLASS_STEP;
    return last_byte < YAK_INLINE_CLASS_LIMIT &&
           yak_inline_bump(yak_inline_buffers + (kind_first_buffer(kind) + size_class),
                           YAK_INLINE_BYTES, (size_class + 1) * YAK_INLINE_CLASS_STEP, object);
}

/* Not for the uncollectable kinds, which take the slow path. */
ALWAYS_INLINE void *allocate_quickly(size_t size, int kind) {
    void *object;
    if (allocate_inline(size + LOAD_RELAXED(displacements_size_bias), kind, &object))
        return object;
    return allocate_slowly(size, kind);
}
