/* Text ports, over files and strings. */
#pragma once

#include "vm/data/text.h"

#include <stdio.h>

enum port_field {
    PORT_FILE,     /* foreign, or FALSE */
    PORT_TEXT,     /* a string port's */
    PORT_POSITION, /* in that */
    PORT_PEEKED,   /* a character, or FALSE */
    PORT_LINE,
    PORT_IS_INPUT,
    PORT_IS_OPEN,
    PORT_FIELD_COUNT
};

/* `file` is NULL for a string port, and `text` FALSE for a file's. */
value port_new(FILE *file, value text, bool is_input);
void port_close(value port);
void port_flush(value port);

/* Returns the port once it has input, and lets other threads collect meanwhile. */
value port_await(value port);

/* A character's code, or EOF. */
int port_peek(value port);
int port_take(value port);

/* The rest of the line, without its end. */
value port_take_line(value port);

void port_put(value port, uint32_t code);
void port_put_text(value port, const char *text);

static inline value port_new_collecting(void) {
    return port_new(NULL, new_object(TYPE_STRING, 30), false);
}

static inline value port_collected(value port) {
    return string_part(fields_of(port)[PORT_TEXT], 0,
                       (size_t)fixnum_of(fields_of(port)[PORT_POSITION]));
}
