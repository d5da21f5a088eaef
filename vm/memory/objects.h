/* Making objects. Each call raises an error if the heap is full. */
#pragma once

#include "vm/memory/collector.h"

/* The one call upwards: see data/failure.h. */
_Noreturn void fail_for_memory(void);

static inline void *or_fail(void *memory) {
    if (__builtin_expect(!memory, 0))
        fail_for_memory();
    return memory;
}

static inline value cons(value first, value rest) {
    value *halves = or_fail(collector_new_values(2));
    collector_store(&halves[0], first);
    collector_store(&halves[1], rest);
    return (value)halves + TAG_PAIR;
}

static inline value flonum(double number) {
    double *box = or_fail(collector_new_bytes(sizeof number));
    *box = number;
    return (value)box + TAG_FLONUM;
}

/* Its fields are zeros, which no program may see. */
static inline value new_object(enum type type, size_t length) {
    size_t unit = type == TYPE_STRING ? sizeof(uint32_t) : 1;
    if (length >> 40)
        fail_for_memory();
    value *object =
        or_fail(type > TYPE_BYTEVECTOR ? collector_new_values(1 + length)
                                       : collector_new_bytes(sizeof(value) + length * unit));
    *object = length << 16 | IMMEDIATE(IMMEDIATE_HEADER, type);
    return (value)object;
}

static inline void set_field(value object, size_t index, value v) {
    collector_store(&fields_of(object)[index], v);
}

static inline value new_box(value contents) {
    value box = new_object(TYPE_BOX, 1);
    set_field(box, 0, contents);
    return box;
}

value new_filled(enum type type, size_t length, value fill);
value new_from(enum type type, const value *fields, size_t count);
value list_from(const value *items, size_t count, value tail);
value list_to_vector(value list);

/* Returns the value, which C data may now hold. */
value pinned(value v);

/* -1 for a list that is circular or does not end in (). */
intptr_t list_length(value list);

/* Builds a list from the front. All zeros is an empty one. */
struct builder {
    value first, last;
};

void builder_add(struct builder *builder, value item);
value builder_finish(struct builder *builder, value tail);
