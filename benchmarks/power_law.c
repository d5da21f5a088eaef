/* Prints a graph whose degrees follow a power law, as an edge list, by the recursive matrix method.
 * It is the same on every run.
 *
 * Usage: power_law EDGES     on the next power of two above a sixteenth as many vertices */
#include "benchmarks/support.h"

#include <stdio.h>

int main(int argc, char **argv) {
    if (argc != 2)
        die("usage: power_law EDGES");
    size_t edges = parse_count("the number of edges", argv[1], (size_t)1 << 33);
    size_t vertices = 2;
    while (vertices * 16 < edges)
        vertices *= 2;
    printf("# Nodes: %zu Edges: %zu\n# FromNodeId\tToNodeId\n", vertices, edges);
    for (uint64_t random = 1; edges; edges--) {
        size_t from = 0;
        size_t to = 0;
        for (size_t bit = 1; bit < vertices; bit *= 2) {
            uint64_t percent = next_random(&random) % 100; /* quadrants of 57, 19, 19 and 5 */
            from |= percent >= 76 ? bit : 0;
            to |= (percent >= 57 && percent < 76) || percent >= 95 ? bit : 0;
        }
        printf("%zu\t%zu\n", from * 40503 % vertices, to * 40503 % vertices);
    }
    return fflush(stdout) != 0;
}
