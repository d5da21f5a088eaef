/* Which job to run next, and when. A further job finishes the queue sooner only if there is an idle
 * processor for it, and memory in which neither it nor the others thrash. */
#pragma once

#include "tools/elastic/node.h"

struct candidate {
    struct job *job; /* queued, swapped out or awaiting its rerun; NULL if none should run yet */
    double room;     /* that must be unclaimed before it does */
};

/* Without `may_start`, it considers only the jobs that are swapped out. */
struct candidate admission_choose(struct node *node, bool may_start);
