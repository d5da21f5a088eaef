/* Text from logs and file names, which may hold anything, and numbers for people to read. */
#pragma once

#include <stdbool.h>
#include <string.h>

static inline bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* These return new strings. The first is valid UTF-8 of about `most` bytes at most. The second also
 * has control characters, and those that reorder a line, spelt out. */
char *text_valid(const char *text, size_t most);
char *text_printable(const char *text);

/* The columns that printable text takes on a terminal. */
size_t text_width(const char *text);

enum unit {
    UNIT_COUNT,
    UNIT_NS,
    UNIT_SHARE,
    UNIT_BYTES,
    UNIT_BYTES_PER_SECOND,
    UNIT_RATIO
};

struct quantity {
    char text[40];
};

/* Three significant digits and a unit, or "-" for NAN. */
struct quantity text_quantity(double value, enum unit unit);
