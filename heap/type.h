/* Types: a checked layout, its shapes, and its buffers. */
#pragma once

#include "heap/shape.h"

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
};

struct yak_ephemeron {
    word key, value;
};

extern HIDDEN const struct type bytes_type, refs_type, ephemeron_type;

static inline const struct type *type_of(const yak_type *type) {
    return CONTAINER_OF(type, const struct type, inline_view);
}

/* Each buffer exists once in each placement, and the placement says whose pages it fills. */
enum __attribute__((packed)) placement {
    PLACE_REGION,
    PLACE_CONTROL,
    PLACE_PARENT,
    PLACE_BY_CONTEXT, /* never filled, so that the slow path chooses */
    PLACE_COUNT
};

/* From a buffer to its twin in that placement, in bytes. */
static inline uint32_t placement_offset(enum placement placement) {
    return (uint32_t)placement * INLINE_BUFFER_LIMIT * BUFFER_BYTES;
}

/* What to allocate. */
struct request {
    const struct shape *shape;
    size_t slot_size;
    uint32_t buffer; /* 0 for a large object */
    enum placement placement;
};

/* The number of its buffer among those of all placements. */
static inline uint32_t request_buffer(const struct request *request) {
    return request->buffer < INLINE_BUFFER_LIMIT
               ? request->buffer + request->placement * INLINE_BUFFER_LIMIT
               : request->buffer * PLACE_COUNT + request->placement;
}

/* Sizes `count` elements in the given form. Reports an impossible request and returns -1. */
int type_request(const struct type *type, enum yak_inline_form form, size_t count,
                 struct request *request);
