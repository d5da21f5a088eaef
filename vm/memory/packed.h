/* Records and vectors that `cache` has packed.
 *
 * They lie side by side in chunks, which are heap objects with no references. A value points into a
 * chunk as it would at a header, and so keeps the chunk alive. There it finds three bytes: a tag,
 * and the number of a shape. In a vector the rest of that word is the length, and the items follow.
 * In a record the fields follow: first the words, each cut to the bytes that its shape gives it,
 * and then, aligned, the flonums and nested records. A field that holds a vector or a string is a
 * word with the distance back to it, so a chunk may move. Every chunk ends with a spare word. */
#pragma once

#include "vm/memory/objects.h"

#include <string.h>

enum {
    PACKED_HEADER_BYTES = 3,
    LEAST_FIELD_BYTES = 4,
    LONGEST_COPIED_STRING = 256,
    MOST_SHAPES = 1 << 14
};

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "a header is the low bytes of a word");

enum shape_kind {
    SHAPE_UNKNOWN, /* the items of vectors that are all empty */
    SHAPE_WORD,    /* a value that is no reference */
    SHAPE_FLONUM,
    SHAPE_STRING,
    SHAPE_VECTOR,
    SHAPE_RECORD
};

/* Never freed, once something is packed by it. */
struct shape {
    enum shape_kind kind;
    size_t number;       /* of a record or a vector */
    size_t offset;       /* of a field, in bytes from its record's header; else 0 */
    size_t size;         /* the bytes that it takes as a field */
    value type;          /* of a record; pinned */
    struct shape *parts; /* a record's fields, or a vector's item */
    size_t part_count;
};

extern const struct shape *packed_shapes[MOST_SHAPES];

static inline value packed_header(const struct shape *shape, size_t length) {
    return length << 8 * PACKED_HEADER_BYTES | IMMEDIATE(IMMEDIATE_PACKED, shape->number);
}

static inline bool is_packed(value v) {
    return (v & TAG_MASK) == TAG_OBJECT && is_immediate(*(const value *)v, IMMEDIATE_PACKED);
}

static inline const struct shape *shape_of(value packed) {
    return packed_shapes[(uint16_t)(*(const value *)packed >> 8)];
}

static inline bool is_packed_vector(value v) {
    return is_packed(v) && shape_of(v)->kind == SHAPE_VECTOR;
}

static inline size_t packed_length(value vector) {
    return *(const value *)vector >> 8 * PACKED_HEADER_BYTES;
}

value packed_copy_string(value string);

/* What is left of a word that is cut to so many bytes, with its sign. */
static inline value packed_cut(value v, size_t size) {
    size_t shift = 8 * (sizeof v - size);
    return (value)((intptr_t)(v << shift) >> shift);
}

/* A flonum or a short string is copied out, so that it does not keep a whole chunk alive. A peek
 * needs no copy of a flonum, since its value is used at once and not kept. */
static inline value packed_read(const struct shape *shape, value place, bool is_peek) {
    value contents;
    memcpy(&contents, (const char *)place, sizeof contents);
    if (likely(shape->kind == SHAPE_WORD))
        return packed_cut(contents, shape->size);
    if (shape->kind == SHAPE_RECORD)
        return place;
    if (shape->kind == SHAPE_FLONUM)
        return is_peek ? place + TAG_FLONUM : flonum(*(const double *)place);
    value target = place - packed_cut(contents, shape->size);
    return shape->kind == SHAPE_VECTOR || length_of(target) > LONGEST_COPIED_STRING
               ? target
               : packed_copy_string(target);
}

static inline value packed_item(value vector, size_t index, bool is_peek) {
    return packed_read(shape_of(vector)->parts, (value)&fields_of(vector)[index], is_peek);
}

/* Fields count from 1, as in an object. */
static inline value packed_field(value record, size_t index, bool is_peek) {
    const struct shape *field = &shape_of(record)->parts[index - 1];
    return packed_read(field, record + field->offset, is_peek);
}

/* What fields_of would have at that index in the original. */
value packed_part(value packed, size_t index, bool is_peek);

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
