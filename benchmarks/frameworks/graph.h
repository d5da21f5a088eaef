/* A graph in shards on disk, as in GraphChi. Each shard holds the edges into an interval of
 * vertices.
 *
 * An interval is an epoch of the main thread, which makes the vertices. All threads then share
 * them: each, in an epoch of its own, loads the edges of a slice and updates its vertices. */
#pragma once

#include "benchmarks/frameworks/program.h"

struct edge {
    struct edge *next;
    double value; /* its source's, as the last iteration left it */
    uint32_t source;
};

struct vertex {
    struct edge *in_edges; /* in the file's order */
    double value;
    uint32_t id, in_degree;
};

struct algorithm {
    bool is_undirected;
    size_t most_iterations; /* it also ends when no value changes */
    double (*first_value)(uint32_t id);
    double (*update)(const struct vertex *vertex);
};

/* By id. */
extern uint32_t *out_degrees;

/* The file has a pair of ids on each line, and comments after '#'. Emits each id with its value. */
void run_algorithm(const char *path, struct algorithm given);
