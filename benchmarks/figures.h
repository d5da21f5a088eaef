/* What is measured of each run, and how runs are set against each other. */
#pragma once

#include <stddef.h>

enum {
    MOST_PEERS = 8,
    MOST_ROUNDS = 200
};

enum figure {
    WALL,
    GC_TIME,
    LONGEST_PAUSE,
    PEAK_RSS,
    FIGURE_COUNT
};

struct peer {
    const char *name;
    double figures[MOST_ROUNDS][FIGURE_COUNT]; /* milliseconds, or MiB */
};

/* Runs the command, which must succeed, with its output at `output`. It reports its pauses as
 * PAUSES_VARIABLE says. `prepare` runs in the child, unless it is NULL. */
void figures_measure(char *const *command, int output, void (*prepare)(void), double *figures);

/* Of the peer's figure, divided round by round by the baseline's unless that is NULL, so that drift
 * cancels out. Negative if undefined. */
double figures_median(const struct peer *peer, const struct peer *baseline, enum figure figure,
                      size_t rounds);

/* A row for each peer, and one for each build of yak against each other peer. */
void figures_print_table(const struct peer *peers, size_t count, size_t rounds);

/* Names the peers from argv[first] on. Returns the index of the "--" after them; without one, sets
 * the count to 0. */
int figures_parse_peers(int argc, char **argv, int first, struct peer *peers, size_t *count);

/* Which peer makes that run. Each takes its turn to go first and to follow each neighbour, for a
 * run is faster on the memory that a like one has just left. */
size_t figures_whose_turn(size_t run, size_t count);
