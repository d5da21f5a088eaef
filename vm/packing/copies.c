#include "vm/packing/copies.h"

/* As any_field, but it allocates no flonum. */
static inline value part_of(value object, size_t index) {
    return likely(!is_packed(object)) ? fields_of(object)[index] : packed_part(object, index, true);
}

static size_t string_words(value string) {
    return 1 + round_up(length_of(string) * sizeof(uint32_t), sizeof(value)) / sizeof(value);
}

static inline bool is_atom_of(const struct shape *shape, value v) {
    return shape->kind == SHAPE_WORD ? !is_reference(v) && packed_cut(v, shape->size) == v
                                     : shape->kind == SHAPE_FLONUM && is_flonum(v);
}

bool copies_fit(const struct shape *shape, value v, size_t *words) {
    if (shape->kind == SHAPE_STRING && is_object(v, TYPE_STRING)) {
        *words += string_words(v);
        return true;
    }
    if (shape->kind == SHAPE_VECTOR && is_vector(v)) {
        size_t length = any_length(v);
        *words += 1 + length;
        for (size_t i = 0; i < length; i++)
            if (!is_atom_of(shape->parts, part_of(v, i)))
                return false;
        return true;
    }
    if (shape->kind != SHAPE_RECORD || !is_record(v) || part_of(v, 0) != shape->type)
        return false;
    for (size_t i = 0; i < shape->part_count; i++) {
        value field = part_of(v, i + 1);
        if (!is_atom_of(&shape->parts[i], field) && !copies_fit(&shape->parts[i], field, words))
            return false;
    }
    return true;
}

static size_t record_words(const struct shape *shape) {
    return shape->kind == SHAPE_RECORD ? shape->size / sizeof(value) : 0;
}

size_t copies_measure(const struct shape *shape, value item) {
    size_t words = record_words(shape);
    return copies_fit(shape, item, &words) ? words : 0;
}

static inline value word_of(value atom) {
    return is_flonum(atom) ? *(const word *)(atom - TAG_FLONUM) : atom;
}

/* In two halves, which may overlap. */
static inline void write_field(char *place, value contents, size_t size) {
    uint32_t low = (uint32_t)contents;
    uint32_t high = (uint32_t)(contents >> 8 * (size - sizeof high));
    memcpy(place, &low, sizeof low);
    memcpy(place + size - sizeof high, &high, sizeof high);
}

/* These two return the word after the last vector or string that they wrote. */
static value *write_sequence(const struct shape *shape, value v, value *place) {
    if (shape->kind == SHAPE_STRING) {
        memcpy(place, (const value *)v, sizeof(value) + length_of(v) * sizeof(uint32_t));
        return place + string_words(v);
    }
    size_t length = any_length(v);
    *place++ = packed_header(shape, length);
    for (size_t i = 0; i < length; i++)
        *place++ = word_of(part_of(v, i));
    return place;
}

static value *write_record(const struct shape *shape, value v, value *record, value *sequences) {
    *record = packed_header(shape, 0);
    for (size_t i = 0; i < shape->part_count; i++) {
        const struct shape *part = &shape->parts[i];
        value field = part_of(v, i + 1);
        char *place = (char *)record + part->offset;
        if (part->kind <= SHAPE_FLONUM) {
            write_field(place, word_of(field), part->size);
        } else if (part->kind == SHAPE_RECORD) {
            sequences = write_record(part, field, record + part->offset / sizeof(value), sequences);
        } else {
            write_field(place, (value)place - (value)sequences, part->size);
            sequences = write_sequence(part, field, sequences);
        }
    }
    return sequences;
}

value copies_write(const struct shape *shape, value item, value *place, size_t words) {
    if (shape->kind == SHAPE_VECTOR) {
        write_sequence(shape, item, place);
        return (value)place;
    }
    value *record = place + words - record_words(shape);
    write_record(shape, item, record, place);
    return (value)record;
}

value *copies_end(value packed) {
    const struct shape *shape = shape_of(packed);
    return (value *)packed +
           (shape->kind == SHAPE_RECORD ? record_words(shape) : 1 + packed_length(packed));
}
