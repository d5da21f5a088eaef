#include "vm/memory/packed.h"

const struct shape *packed_shapes[MOST_SHAPES];

value packed_copy_string(value string) {
    value copy = new_object(TYPE_STRING, length_of(string));
    memcpy(characters_of(copy), characters_of(string), length_of(string) * sizeof(uint32_t));
    return copy;
}

size_t any_length(value object) {
    if (!is_packed(object))
        return length_of(object);
    return is_vector(object) ? packed_length(object) : 1 + shape_of(object)->part_count;
}

value any_field(value object, size_t index) {
    if (!is_packed(object))
        return fields_of(object)[index];
    if (is_vector(object))
        return packed_item(object, index, false);
    return index ? packed_field(object, index, false) : shape_of(object)->type;
}
