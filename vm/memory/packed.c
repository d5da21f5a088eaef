#include "vm/memory/packed.h"

#include <string.h>

const struct shape *packed_shapes[MOST_SHAPES];

value packed_string(const yak_span *characters) {
    value string = new_object(TYPE_STRING, characters->length);
    memcpy(characters_of(string), (const char *)characters + characters->offset,
           characters->length * sizeof(uint32_t));
    return string;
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
        return packed_item(object, index, NULL);
    return index ? packed_field(object, index, NULL) : shape_of(object)->type;
}
