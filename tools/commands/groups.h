/* The logs on a command line, by the run that each belongs to. */
#pragma once

#include "tools/support/memory.h"

#include <stdbool.h>

struct group {
    const char *name;
    LIST(const char *) paths;
    bool is_named; /* by --group, and so left as it is */
};

typedef LIST(struct group) group_list;

/* Makes one group of the files of each rotated set, unless fewer than `least` would be left. */
void groups_join_rotated(group_list *groups, size_t least);
