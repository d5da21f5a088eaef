#include "vm/data/text.h"

size_t text_encode(uint32_t code, char bytes[LONGEST_SEQUENCE]) {
    size_t length = 1U + (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    for (size_t i = length - 1; i; i--, code >>= 6)
        bytes[i] = (char)(0x80 | (code & 0x3f));
    bytes[0] = (char)(length == 1 ? code : 0xff00U >> length | code);
    return length;
}

size_t text_sequence_length(unsigned char first) {
    return first < 0xc2 || first > 0xf4 ? 1 : 2U + (first >= 0xe0) + (first >= 0xf0);
}

uint32_t text_decode(const unsigned char *bytes, size_t length) {
    if (length == 1)
        return bytes[0] < 0x80 ? bytes[0] : REPLACEMENT_CHARACTER;
    uint32_t code = bytes[0] & 0x7fU >> length;
    for (size_t i = 1; i < length; i++)
        code = code << 6 | (bytes[i] & 0x3fU);
    char again[LONGEST_SEQUENCE];
    return is_character_code(code) && text_encode(code, again) == text_sequence_length(bytes[0]) &&
                   length == text_sequence_length(bytes[0])
               ? code
               : REPLACEMENT_CHARACTER;
}

value string_from_bytes(const unsigned char *bytes, size_t size) {
    value string = new_object(TYPE_STRING, size);
    size_t count = 0;
    for (size_t at = 0, length; at < size; at += length) {
        for (length = 1; length < text_sequence_length(bytes[at]) && at + length < size &&
                         bytes[at + length] >> 6 == 2;)
            length++;
        characters_of(string)[count++] = text_decode(bytes + at, length);
    }
    return count == size ? string : string_part(string, 0, count);
}

value string_from(const char *text) {
    return string_from_bytes((const unsigned char *)text, strlen(text));
}

value string_part(value string, size_t start, size_t end) {
    value part = new_object(TYPE_STRING, end - start);
    memcpy(characters_of(part), characters_of(string) + start, (end - start) * sizeof(uint32_t));
    return part;
}

/* Another thread may change the string between the two passes. */
value string_encoded(value string, bool ends_with_zero) {
    char bytes[LONGEST_SEQUENCE];
    size_t size = 0;
    for (size_t i = 0; i < length_of(string); i++)
        size += text_encode(characters_of(string)[i], bytes);
    value encoded = new_object(TYPE_BYTEVECTOR, size + ends_with_zero);
    for (size_t i = 0, at = 0; i < length_of(string); i++)
        for (size_t j = 0, length = text_encode(characters_of(string)[i], bytes);
             j < length && at < size; j++)
            bytes_of(encoded)[at++] = (uint8_t)bytes[j];
    return encoded;
}

int string_compare(value a, value b) {
    for (size_t i = 0; i < length_of(a) && i < length_of(b); i++)
        if (characters_of(a)[i] != characters_of(b)[i])
            return characters_of(a)[i] < characters_of(b)[i] ? -1 : 1;
    return (length_of(a) > length_of(b)) - (length_of(a) < length_of(b));
}
