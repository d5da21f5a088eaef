/* Which collectors a program is linked to, as far as can be told without running it. */
#pragma once

#include <stdbool.h>

struct linkage {
    bool has_libgc, has_lua, has_libyak;
};

/* All false for a script, or for whatever else the loader cannot list. */
struct linkage linkage_of(const char *program);
