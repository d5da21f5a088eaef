/* ElasticMem's knapsack: one choice for each item, within a capacity. The best plan has the fewest
 * kills, then the fewest waits, then the least cost. */
#pragma once

#include <stddef.h>

enum action {
    ACTION_KEEP, /* nothing is to be decided */
    ACTION_GROW,
    ACTION_MINOR,
    ACTION_FULL,
    ACTION_COMPACT,
    ACTION_WAIT,
    ACTION_KILL
};

enum {
    MOST_CHOICES = 6
};

struct choice {
    enum action action;
    double bytes; /* that the item holds in all if this is chosen */
    double cost;  /* time for each byte gained */
};

/* Any item may be killed, which takes no memory. It has at least one other choice. */
struct item {
    struct choice choices[MOST_CHOICES];
    size_t choice_count;
    struct choice chosen;
};

extern const char *const solver_action_names[];

/* The memory beyond what the items need at the least is dealt in `units` equal parts. */
void solver_solve(struct item *items, size_t count, double capacity, size_t units);

size_t solver_units_for(size_t count);
double solver_least_bytes(const struct item *item);
