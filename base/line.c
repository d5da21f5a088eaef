#include "base/line.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

void line_add(struct line *line, const char *format, ...) {
    if (line->length >= line->capacity)
        return;
    va_list args;
    va_start(args, format);
    line->length +=
        (size_t)vsnprintf(line->bytes + line->length, line->capacity - line->length, format, args);
    va_end(args);
}

/* The length of the well-formed UTF-8 sequence of two or more bytes at `at`, or 0. */
static int multibyte_length(const unsigned char *at) {
    static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    if (*at < 0xc0 || *at >= 0xf8)
        return 0;
    int length = 2 + (*at >= 0xe0) + (*at >= 0xf0);
    uint32_t code = *at & 0x7fU >> length;
    for (int i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (at[i] & 0x3fU);
    }
    bool surrogate = code >= 0xd800 && code <= 0xdfff;
    return code >= least[length] && code <= 0x10ffff && !surrogate ? length : 0;
}

void line_add_text(struct line *line, const char *key, const char *value, size_t most) {
    line_add(line, ",\"%s\":\"", key);
    const unsigned char *at = (const unsigned char *)value;
    for (const unsigned char *end = at + strnlen(value, most); at < end;) {
        int length = *at < 0x80 ? 1 : multibyte_length(at);
        if (!length)
            line_add(line, "\\ufffd");
        else if (*at < ' ' || *at == '"' || *at == '\\')
            line_add(line, "\\u%04x", *at);
        else
            line_add(line, "%.*s", length, (const char *)at);
        at += length ? length : 1;
    }
    line_add(line, "\"");
}

void line_add_number(struct line *line, const char *key, uint64_t value) {
    if (value != LINE_UNKNOWN)
        line_add(line, ",\"%s\":%" PRIu64, key, value);
}
