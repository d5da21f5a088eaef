/* Runs the jobs of a node to their ends. */
#pragma once

#include "tools/elastic/node.h"

struct schedule {
    const char *folder;
    size_t most_running;
    double stagger_ns;
};

/* Returns 0, or the signal that ended the jobs early. */
int manager_run(struct node *node, struct schedule schedule);
