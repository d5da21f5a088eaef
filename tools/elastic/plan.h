/* Deals out the budget. */
#pragma once

#include "tools/elastic/heap.h"

struct node {
    double memory;
    job_list jobs;
    LIST(struct heap *) heaps;
    struct accuracy accuracies[FORECAST_KINDS];
    double stuck_since_ns; /* 0 while some job can go on */
    bool is_short;         /* a heap is waiting for memory that there is not */
};

/* Once a step, after jobs_sample: what each job holds outside its heaps. */
void plan_measure(struct node *node);

/* Picks an action for each heap, and carries it out. With `wants_room` it tries to leave an
 * allowance unclaimed. Returns whether there is one. */
bool plan_decide(struct node *node, bool wants_room);

#define FOR_EACH_HEAP(each, node)                                                                  \
    for (size_t each##_at = 0; each##_at < (node)->heaps.count; each##_at++)                       \
        for (struct heap *each = (node)->heaps.items[each##_at]; each; (each) = NULL)
