/* Data as text, both ways. */
#pragma once

#include "vm/data/ports.h"

struct character_name {
    const char *name;
    uint32_t code;
    char escape; /* in a string, after a backslash; or 0 */
};

/* Ends with a NULL name. */
extern const struct character_name character_names[];

/* The next datum, or END_OF_FILE. Each list's line goes into the table `lines`, unless that is
 * FALSE. */
value read_datum(value port, value lines);

/* As `write` does if `is_literal`, and otherwise as `display`. */
void print_datum(value port, value datum, bool is_literal);
