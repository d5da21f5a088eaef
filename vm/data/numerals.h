/* Numbers as text. */
#pragma once

#include "vm/memory/objects.h"

enum {
    NUMERAL_SIZE = 72
};

/* FALSE if the text is no number. */
value numeral_parse(const char *text, int radix);

/* A flonum gets the fewest digits that read back the same, laid out as Guile does. */
void numeral_format(value number, int radix, char text[NUMERAL_SIZE]);
