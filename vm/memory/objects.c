#include "vm/memory/objects.h"

value new_filled(enum type type, size_t length, value fill) {
    value object = new_object(type, length);
    for (size_t i = 0; i < length; i++)
        set_field(object, i, fill);
    return object;
}

value new_from(enum type type, const value *fields, size_t count) {
    value object = new_object(type, count);
    for (size_t i = 0; i < count; i++)
        set_field(object, i, fields[i]);
    return object;
}

value list_from(const value *items, size_t count, value tail) {
    while (count)
        tail = cons(items[--count], tail);
    return tail;
}

value list_to_vector(value list) {
    value vector = new_filled(TYPE_VECTOR, (size_t)list_length(list), FALSE);
    for (size_t i = 0; i < length_of(vector) && is_pair(list); i++, list = cdr(list))
        set_field(vector, i, car(list));
    return vector;
}

value pinned(value v) {
    if (is_reference(v) && !collector_pin(v))
        fail_for_memory();
    return v;
}

intptr_t list_length(value list) {
    intptr_t length = 0;
    for (value landmark = NIL; is_pair(list); list = cdr(list)) {
        if (list == landmark)
            return -1;
        length++;
        if (!(length & (length - 1)))
            landmark = list;
    }
    return list == NIL ? length : -1;
}

void builder_add(struct builder *builder, value item) {
    value pair = cons(item, NIL);
    if (builder->last)
        collector_store(&halves_of(builder->last)[1], pair);
    else
        builder->first = pair;
    builder->last = pair;
}

value builder_finish(struct builder *builder, value tail) {
    if (!builder->last)
        return tail;
    collector_store(&halves_of(builder->last)[1], tail);
    return builder->first;
}
