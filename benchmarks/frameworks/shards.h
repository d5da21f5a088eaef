/* Turns an edge list into shards in a temporary file. It makes no objects. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct shards {
    int file; /* the sources of all edges, as uint32_t, by destination */
    uint32_t vertex_count;
    uint32_t *out_degrees;
    size_t *first_edges; /* by id, and one more */
};

struct shards shards_build(const char *path, bool is_undirected);
