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

value packed_part(value packed, size_t index, bool is_peek) {
    if (is_vector(packed))
        return packed_item(packed, index, is_peek);
    return index ? packed_field(packed, index, is_peek) : shape_of(packed)->type;
}

value any_field(value object, size_t index) {
    return is_packed(object) ? packed_part(object, index, false) : fields_of(object)[index];
}
