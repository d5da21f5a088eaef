/* Types: a checked layout, its shapes, and its lanes. */
#pragma once

#include "heap/shape.h"

enum {
    EPHEMERON_LANE = 192,
    FIRST_TYPE_LANE,
    INLINE_LANE_LIMIT = 1 << 13, /* each thread has these in one array, for the inline path */
    LANE_LIMIT = 1 << 18,
    LANE_BYTES = sizeof(struct yak_inline_lane)
};

struct type {
    struct yak_type inline_view;
    size_t size, tail_size;
    struct shape single, array, flex;
    uint32_t lane;
    uint32_t array_lane, flex_lane; /* of the first size class; 0 until the form is used */
};

struct yak_ephemeron {
    word key, value;
};

extern HIDDEN const struct type bytes_type, refs_type, ephemeron_type;

static inline const struct type *type_of(const yak_type *type) {
    return CONTAINER_OF(type, const struct type, inline_view);
}

/* Each lane exists once in each bank, and the bank says whose pages it fills. */
enum __attribute__((packed)) bank {
    BANK_HOME,
    BANK_CONTROL,
    BANK_PARENT,
    BANK_ASK, /* never filled, so that the slow path chooses */
    BANK_COUNT
};

/* From a lane to its twin in that bank, in bytes. */
static inline uint32_t bank_offset(enum bank bank) {
    return (uint32_t)bank * INLINE_LANE_LIMIT * LANE_BYTES;
}

/* What to allocate. */
struct request {
    const struct shape *shape;
    size_t slot_size;
    uint32_t lane; /* 0 for a large object */
    enum bank bank;
};

/* The number of its lane among those of all banks. */
static inline uint32_t request_lane(const struct request *request) {
    return request->lane < INLINE_LANE_LIMIT ? request->lane + request->bank * INLINE_LANE_LIMIT
                                             : request->lane * BANK_COUNT + request->bank;
}

/* Sizes `count` elements in the given form. Reports an impossible request and returns -1. */
int type_request(const struct type *type, enum yak_inline_form form, size_t count,
                 struct request *request);
