/* Allocation sites. A backtrace's site is its first call that is the program's own, past the
 * collector, the system's libraries, the runtime and any wrappers. */
#pragma once

#include "tools/heap/calls.h"
#include "tools/heap/tree.h"

enum {
    SITE_CALLS = 3
};

/* The site and its callers, which end early with NULL. */
struct site {
    const char *calls[SITE_CALLS];
};

struct sites {
    struct calls calls[SIDE_COUNT]; /* with no snapshot for a side that is empty */
    const char *wrapper;            /* a call that every backtrace of the program's starts with */
};

/* Call this once the snapshots have been read, so that both are named alike. */
void sites_find_wrapper(struct sites *sites);

struct site sites_of(struct sites *sites, enum side side, uint32_t backtrace);

/* The backtrace from its site outwards. The caller frees the list's items. */
call_list sites_backtrace(struct sites *sites, enum side side, uint32_t backtrace);
