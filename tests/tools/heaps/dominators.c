/* Sets the dominators of random graphs against the definition: a node dominates those that cannot
 * be reached without it. */
#include "tools/heap/dominators.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_NODES = 64,
    ROUNDS = 20000
};

static uint64_t targets[MOST_NODES]; /* a bit for each */

static uint64_t reached_without(size_t top, size_t left_out) {
    uint64_t reached = UINT64_C(1) << top;
    for (uint64_t waiting = reached; waiting;) {
        size_t node = (size_t)__builtin_ctzl(waiting);
        uint64_t added = node == left_out ? 0 : targets[node] & ~reached;
        waiting = (waiting & (waiting - 1)) | added;
        reached |= added;
    }
    return reached;
}

/* A tree, which may be a deep one, and a few more edges. */
static struct graph random_graph(size_t count) {
    size_t span = 1 + (size_t)random() % count;
    memset(targets, 0, sizeof targets);
    for (size_t node = 0; node + 1 < count; node++)
        targets[min_size(node + 1 + (size_t)random() % span, count - 1)] |= UINT64_C(1) << node;
    for (size_t left = (size_t)random() % (2 * count); left; left--)
        targets[(size_t)random() % count] |= UINT64_C(1)
                                             << (size_t)random() % max_size(count - 1, 1);
    struct graph graph = {count, 0, allocate(count + 1, sizeof(uint32_t)),
                          .targets = allocate(count * count, sizeof(node_id))};
    for (size_t node = 0; node < count; node++) {
        for (size_t i = 0, first = (size_t)random(); i < count; i++)
            if (targets[node] >> (first + i) % count & 1)
                graph.targets[graph.edge_count++] = (node_id)((first + i) % count);
        graph.first_edges[node + 1] = (uint32_t)graph.edge_count;
    }
    return graph;
}

int main(void) {
    for (size_t round = 0; round < ROUNDS; round++) {
        size_t count = 2 + (size_t)random() % (MOST_NODES - 1);
        struct graph graph = random_graph(count);
        struct dominators found = dominators_find(&graph);
        uint64_t dominated[MOST_NODES + 1] = {0};
        for (size_t number = count; number > 1; number--) {
            node_id node = found.nodes[number];
            uint64_t lost = reached_without(count - 1, count) & ~reached_without(count - 1, node);
            if (dominated[number] != lost) {
                fprintf(stderr, "wrong in round %zu, for node %u\n", round, node);
                return EXIT_FAILURE;
            }
            dominated[found.parents[number]] |= lost | UINT64_C(1) << node;
        }
        dominators_free(&found);
    }
    return EXIT_SUCCESS;
}
