/* The lines of a file as UTF-8, however it is compressed or encoded, and whatever ends them. */
#pragma once

#include "tools/logs/unpack.h"

#include <stddef.h>

#define LINE_LIMIT ((size_t)8 << 20)

struct lines;

struct line {
    char *text; /* without its end; lasts until the next line */
    size_t number;
    bool is_unfinished; /* the file ended inside it */
    bool is_too_long;   /* and so is given as empty */
};

/* Each takes its argument over. */
struct lines *lines_open(int descriptor);
struct lines *lines_of(struct unpacker *unpacker);

bool lines_next(struct lines *lines, struct line *line);

/* After the last line: why the file could not be read to its end, or NULL. */
const char *lines_error(const struct lines *lines);

/* Likewise: whether that happened after some lines had been read. */
bool lines_were_cut(const struct lines *lines);

void lines_close(struct lines *lines);
