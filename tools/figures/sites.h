/* What yak's log says about escapes and about its own decisions, with like lines added up. */
#pragma once

#include "tools/support/memory.h"

#include <stdbool.h>

enum {
    SITE_TOTAL_LIMIT = 10000
};

/* For an escape, `what` is the route and `amount` the sampled bytes. For a decision they are the
 * action, and how often it was taken. */
struct site_total {
    char *epoch, *site, *what, *target;
    double amount;
    double escaped_share; /* of the epochs' bytes; or of the site's, at the last such decision */
};

/* All zeros is none. In the order of their first appearance. */
struct site_totals {
    LIST(struct site_total *) all;
    void *tree;
};

/* Takes the strings over. Past the limit, new ones share a site and a route for each epoch's name.
 */
void site_totals_add(struct site_totals *totals, struct site_total total);
void site_totals_free(struct site_totals *totals);
