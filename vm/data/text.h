/* Strings hold a 32-bit code for each character. Outside the VM, text is UTF-8. */
#pragma once

#include "vm/memory/objects.h"

enum {
    BYTE_ORDER_MARK = 0xfeff,
    REPLACEMENT_CHARACTER = 0xfffd,
    LONGEST_SEQUENCE = 4
};

static inline bool is_character_code(intptr_t code) {
    return code >= 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
}

/* Returns the number of bytes. */
size_t text_encode(uint32_t code, char bytes[LONGEST_SEQUENCE]);

/* The length of the sequence that starts with this byte, and the code of a whole one. */
size_t text_sequence_length(unsigned char first);
uint32_t text_decode(const unsigned char *bytes, size_t length);

value string_from(const char *text);
value string_from_bytes(const unsigned char *bytes, size_t size);
value string_part(value string, size_t start, size_t end);

/* A bytevector of the string's UTF-8, and a zero byte if that is asked for. */
value string_encoded(value string, bool ends_with_zero);

/* It lasts while a C variable points into it. */
static inline const char *text_of(value string) {
    return (const char *)bytes_of(string_encoded(string, true));
}

int string_compare(value a, value b);
