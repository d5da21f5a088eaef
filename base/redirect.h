/* Sends the whole process's calls of some glibc functions through wrappers.
 *
 * Note [Redirected]. Defining the same names would work only where the collector comes before glibc
 * in the loader's order, and so not below another library or after dlopen. It would also reach
 * every process that merely inherits a preload. So the loader's own tables are changed instead, as
 * the collector starts: glibc's entry for each symbol, by which all later look-ups go, and the
 * pointers that earlier ones have filled in. No code is changed.
 *
 * A library that defines one of the names itself, as a sanitizer does, stays in front. */
#pragma once

#include <stddef.h>

typedef void redirected_fn(void); /* cast back to its real type before the call */

struct redirection {
    const char *name;
    redirected_fn *wrapper;
    redirected_fn *real; /* set before the wrapper can be called; NULL if glibc lacks it */
};

struct redirections {
    struct redirection *items;
    size_t count;
};

/* Does nothing in a program that is linked statically, or if glibc's table cannot be changed. It
 * takes the loader's locks, and runs once. */
void redirect_calls(const struct redirections *lists, size_t list_count);
