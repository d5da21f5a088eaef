/* The lines of a file as UTF-8, whether it is gzipped, UTF-16 or UTF-32, or has a byte-order mark
 * or carriage returns. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define LINE_LIMIT ((size_t)8 << 20)

struct lines;

struct line {
    char *text; /* without its end; lasts until the next line */
    size_t number;
    bool is_unfinished; /* the file ended inside it */
    bool is_too_long;   /* and so is given as empty */
};

/* Takes the descriptor over. */
struct lines *lines_open(int descriptor);
bool lines_next(struct lines *lines, struct line *line);

/* After the last line: why the file could not be read, or NULL. */
const char *lines_error(const struct lines *lines);

/* Likewise: whether its compressed stream stopped short. */
bool lines_were_cut(const struct lines *lines);

void lines_close(struct lines *lines);
