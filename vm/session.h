/* The VM as a whole. It is compiled once for each collector, under a name of its own. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct invocation {
    size_t heap_limit;
    char *const *arguments; /* the file, then its own; none for the REPL */
    bool packs, explains;
};

/* Returns the exit code. */
typedef int session_fn(const struct invocation *invocation);

__attribute__((visibility("default"))) session_fn session_marksweep, session_boehm, session_yak;
