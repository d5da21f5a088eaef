/* What is kept of each run, and the table that sets peers against each other. */
#pragma once

#include "tools/launch/child.h"

#include <stddef.h>

enum {
    MOST_PEERS = 12,
    MOST_ROUNDS = 200,
    RESULT_SIZE = 4096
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
    double figures[FIGURE_COUNT][MOST_ROUNDS];
};

/* Runs the child, which must succeed, and reads its pauses from its log. */
void figures_measure(struct child *child, double figures[FIGURE_COUNT]);

/* Names the peers from argv[first] on. Returns the index of the "--" after them; without one, sets
 * the count to 0. */
int figures_parse_peers(int argc, char **argv, int first, struct peer *peers, size_t *count);

/* Makes every run through `run_once`, which writes the program's output to the descriptor, and
 * exits if two outputs differ. Then prints a row for each peer, and one for each build of yak
 * against each other peer. A long series also has its wall time by the machine's load: see pace.h.
 * If RESULTS names a file, they are added to it too, under LABEL. */
void figures_compare(struct peer *peers, size_t count, size_t rounds, const void *job,
                     void (*run_once)(const void *job, const char *peer, int output,
                                      double *figures));

/* A descriptor of a file with no name, which children inherit. */
int figures_scratch_file(void);

/* Reads the start of what a run wrote to such a file, and closes it. */
void figures_take_result(int output, char result[RESULT_SIZE]);

/* Exits if the two differ. */
void figures_check_result(const char *first_peer, const char *expected, const char *peer,
                          const char *result);
