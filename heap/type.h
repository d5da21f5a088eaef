/* Types: a checked layout, its shapes, and its buffers. */
#pragma once

#include "base/compiler.h"
#include "heap/shape.h"
#include "yak.h"

enum {
    EPHEMERON_BUFFER = 192,
    FIRST_TYPE_BUFFER,
    INLINE_BUFFER_LIMIT = 1 << 13, /* each thread has these in one array, for the inline path */
    BUFFER_LIMIT = 1 << 18,
    BUFFER_BYTES = sizeof(struct yak_inline_buffer)
};

struct type {
    struct yak_type inline_view;
    size_t size, tail_size;
    struct shape single, array, flex;
    uint32_t buffer;
    uint32_t array_buffer, flex_buffer; /* of the first size class; 0 until the form is used */
    bool fits_exactly; /* those forms leave no room for a pointer one past the end */
};

extern HIDDEN const struct type bytes_type, refs_type;

static inline const struct type *type_of(const yak_type *type) {
    return CONTAINER_OF(type, const struct type, inline_view);
}

/* Where an allocation site's objects go: see Note [Placement]. A thread has a whole set of
 * allocation buffers for each. */
enum __attribute__((packed)) placement {
    PLACE_REGION,
    PLACE_CONTROL,
    PLACE_PARENT,
    PLACE_BY_CONTEXT, /* its buffers stay empty, so that the slow path chooses */
    PLACE_COUNT
};

/* The distance in bytes from a buffer for PLACE_REGION to the same one for that placement. */
static inline uint32_t placement_offset(enum placement placement) {
    return (uint32_t)placement * INLINE_BUFFER_LIMIT * BUFFER_BYTES;
}

/* What to allocate. */
struct request {
    const struct shape *shape;
    size_t cell_size;
    uint32_t buffer_index; /* 0 for a large object */
    enum placement placement;
};

/* The number of the request's allocation buffer, among all of a thread's. */
static inline uint32_t request_buffer(const struct request *request) {
    return request->buffer_index < INLINE_BUFFER_LIMIT
               ? request->buffer_index + request->placement * INLINE_BUFFER_LIMIT
               : request->buffer_index * PLACE_COUNT + request->placement;
}

/* Sizes `count` elements in the given form. Reports an impossible request and returns -1. */
int type_request(const struct type *type, enum yak_inline_form form, size_t count,
                 struct request *request);

/* ---- Size classes ---- */

/* Cell sizes for objects whose size varies: steps of 16 bytes up to 256, then four steps to each
 * doubling. Each class of each type has a buffer. Objects smaller than a word have one more, with
 * cells of one word: see yak_inline_fit_of. */

enum {
    LINEAR_CLASSES = YAK_INLINE_CLASS_LIMIT / YAK_INLINE_CLASS_STEP,
    LINEAR_LIMIT_LOG2 = 8,
    SIZE_CLASS_COUNT = LINEAR_CLASSES + 4 * 10 /* up to 256 KiB, half of the largest page */
};

/* The smallest class whose cells are larger than `size`. */
static inline size_t size_class_above(size_t size) {
    if (size < YAK_INLINE_CLASS_LIMIT)
        return size / YAK_INLINE_CLASS_STEP;
    size_t doubling = floor_log2(size);
    return LINEAR_CLASSES + 4 * (doubling - LINEAR_LIMIT_LOG2) + (size >> (doubling - 2) & 3);
}

static inline size_t size_class_bytes(size_t size_class) {
    if (size_class < LINEAR_CLASSES)
        return (size_class + 1) * YAK_INLINE_CLASS_STEP;
    size_t step = size_class - LINEAR_CLASSES;
    return (5 + step % 4) << (LINEAR_LIMIT_LOG2 - 2 + step / 4);
}
