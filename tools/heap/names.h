/* Interned text. Equal names have one address, so they can be compared, and used as keys, across
 * snapshots. They are valid UTF-8, but may hold control characters. */
#pragma once

#include "base/compiler.h"

const char *name_of(const char *format, ...) PRINTF_LIKE(1, 2);

/* Frees every name. */
void names_forget(void);
