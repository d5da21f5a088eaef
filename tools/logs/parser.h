/* Offers the lines of one log, which may be in several files, to every format. */
#pragma once

#include "tools/figures/run.h"
#include "tools/logs/unpack.h"

struct parser;

struct parser *parser_create(struct run *run);

/* Takes the unpacker over, and warns of lines that were lost. */
void parser_read(struct parser *parser, struct unpacker *unpacker, const char *name);

/* The same, but quietly and only as far as the first pause. */
void parser_peek(struct parser *parser, struct unpacker *unpacker);

/* Frees the parser. Returns NULL, or as a new string why the log is of no use. Then `is_foreign`
 * tells whether that is merely because nothing in it looks like a GC log. */
char *parser_finish(struct parser *parser, bool *is_foreign);
