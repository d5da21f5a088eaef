/* Vectors and records that `cache` has packed into the pages of libyak-records.
 *
 * A cache is one heap object, a table with no references. Its first entry stands for the vector,
 * and each later one for a record or an inner vector. A value points at an entry as it would at a
 * header, and so keeps the table and the pages alive. An entry holds the number of a shape, and the
 * address of the item's data; or for the first, the length. */
#pragma once

#include "vm/memory/objects.h"

#include <yak_records.h>

enum {
    SHAPE_SHIFT = 8,
    MOST_SHAPES = 1 << 11,
    PAYLOAD_SHIFT = 19
};

enum shape_kind {
    SHAPE_UNKNOWN, /* the items of vectors that are all empty */
    SHAPE_WORD,    /* a value that is no reference */
    SHAPE_FLONUM,
    SHAPE_STRING,
    SHAPE_VECTOR, /* from here on each has an entry */
    SHAPE_RECORD,
    SHAPE_CACHE
};

/* Never freed, once it has a number. */
struct shape {
    enum shape_kind kind;
    size_t number;
    size_t offset;       /* of a field's data in the item's */
    size_t entry;        /* of a field, counted from its record's */
    size_t entry_count;  /* its own, and its fields' */
    value type;          /* of a record; pinned */
    struct shape *parts; /* a record's fields, or the item of a vector or a cache */
    size_t part_count;
};

extern const struct shape *packed_shapes[MOST_SHAPES];

static inline value packed_entry(const struct shape *shape, size_t payload) {
    return payload << PAYLOAD_SHIFT | shape->number << SHAPE_SHIFT | IMMEDIATE_PACKED;
}

static inline bool is_packed(value v) {
    return (v & TAG_MASK) == TAG_OBJECT && is_immediate(*(const value *)v, IMMEDIATE_PACKED);
}

static inline const struct shape *shape_of(value packed) {
    return packed_shapes[*(const value *)packed >> SHAPE_SHIFT & (MOST_SHAPES - 1)];
}

static inline const void *packed_data(value packed, const struct shape *field) {
    return (const char *)((*(const value *)packed >> PAYLOAD_SHIFT) * sizeof(value)) +
           field->offset;
}

static inline bool is_packed_vector(value v) {
    return is_packed(v) && shape_of(v)->kind != SHAPE_RECORD;
}

static inline size_t packed_length(value vector) {
    const struct shape *shape = shape_of(vector);
    return shape->kind == SHAPE_CACHE ? *(const value *)vector >> PAYLOAD_SHIFT
                                      : ((const yak_span *)packed_data(vector, shape))->length;
}

value packed_string(const yak_span *characters);

/* With `loan`, a flonum is left there, and lasts only until the next use of that place. */
static inline value packed_leaf(const struct shape *shape, const void *data, double *loan) {
    if (shape->kind != SHAPE_FLONUM)
        return shape->kind == SHAPE_WORD ? *(const value *)data : packed_string(data);
    if (!loan)
        return flonum(*(const double *)data);
    *loan = *(const double *)data;
    return (value)loan + TAG_FLONUM;
}

static inline value packed_item(value vector, size_t index, double *loan) {
    const struct shape *shape = shape_of(vector);
    if (shape->kind == SHAPE_CACHE)
        return vector + (1 + index * shape->parts->entry_count) * sizeof(value);
    return packed_leaf(shape->parts,
                       (const value *)yak_span_data(packed_data(vector, shape)) + index, loan);
}

/* Fields count from 1, as in an object. */
static inline value packed_field(value record, size_t index, double *loan) {
    const struct shape *field = &shape_of(record)->parts[index - 1];
    return field->kind >= SHAPE_VECTOR ? record + field->entry * sizeof(value)
                                       : packed_leaf(field, packed_data(record, field), loan);
}

/* ---- For any object, packed or not ---- */

static inline bool is_vector(value v) {
    return is_object(v, TYPE_VECTOR) || is_packed_vector(v);
}

static inline bool is_record(value v) {
    return is_object(v, TYPE_RECORD) || (is_packed(v) && shape_of(v)->kind == SHAPE_RECORD);
}

/* As length_of and fields_of. */
size_t any_length(value object);
value any_field(value object, size_t index);
