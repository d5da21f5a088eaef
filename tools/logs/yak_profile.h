/* The lines of yak's log that are about sites, escapes and decisions. */
#pragma once

#include "tools/figures/run.h"

#include <jansson.h>

/* Of one process, by number. All zeros is none. */
struct site_names {
    LIST(char *) names;
};

/* Ignores a line of any other kind. */
void yak_profile_read(struct run *run, struct site_names *sites, const json_t *event);
void yak_profile_forget(struct site_names *sites);
