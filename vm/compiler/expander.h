/* Rewrites derived forms in terms of simpler ones. */
#pragma once

#include "vm/data/failure.h"

/* The form rewritten one step, or UNDEFINED if its keyword is not that of a derived form. */
value expand_once(value form);

/* The datum in `text`, with each ~ replaced by the next argument, and each other symbol by its
 * alias. */
value from_template(const char *text, ...);

/* Fails unless `part` is a list of `least` to `most` items. -1 is no limit. */
void expect_list(value form, value part, intptr_t least, intptr_t most);
_Noreturn void bad_syntax(value form);

static inline value second(value list) {
    return car(cdr(list));
}

static inline value after_second(value list) {
    return cdr(cdr(list));
}
