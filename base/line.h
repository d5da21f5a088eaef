/* A line of JSON, built in a buffer of the caller's. */
#pragma once

#include "base/compiler.h"

enum {
    LINE_NAME_LIMIT = 128
};

#define LINE_UNKNOWN SIZE_MAX

struct line {
    char *bytes;
    size_t length, capacity; /* length >= capacity once something did not fit */
};

void line_add(struct line *line, const char *format, ...) PRINTF_LIKE(2, 3);

/* These add a comma, a key and its value. A number that is LINE_UNKNOWN is left out. A byte of text
 * may take six. */
void line_add_number(struct line *line, const char *key, uint64_t value);
void line_add_text(struct line *line, const char *key, const char *value, size_t most);

static inline void line_add_string(struct line *line, const char *key, const char *value) {
    line_add_text(line, key, value, LINE_NAME_LIMIT);
}
