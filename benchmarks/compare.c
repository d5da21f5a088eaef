/* Runs builds of one program in interleaved rounds, checks that they print the same, and shows
 * their medians.
 *
 * Usage: compare ROUNDS PROGRAM PEER... -- ARGUMENT...     runs PROGRAM-PEER for each peer */
#include "benchmarks/figures.h"
#include "benchmarks/support.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    static struct peer peers[MOST_PEERS];
    size_t count;
    int at = figures_parse_peers(argc, argv, 3, peers, &count);
    if (!count)
        die("usage: compare ROUNDS PROGRAM PEER... -- ARGUMENT...");
    size_t rounds = parse_count("the number of rounds", argv[1], MOST_ROUNDS);

    char path[PATH_MAX];
    char expected[RESULT_SIZE];
    char result[RESULT_SIZE];
    argv[at] = path;
    for (size_t run = 0; run < rounds * count; run++) {
        size_t round = run / count;
        struct peer *peer = &peers[figures_whose_turn(run, count)];
        snprintf(path, sizeof path, "%s-%s", argv[2], peer->name);
        int output = scratch_file();
        figures_measure(argv + at, output, NULL, peer->figures[round]);
        read_result(output, run ? result : expected);
        if (run && strcmp(result, expected) != 0)
            die("the results differ.\n%s: %s%s: %s", peers[0].name, expected, peer->name, result);
    }
    printf("  All agree: %s\n", expected);
    figures_print_table(peers, count, rounds);
    putchar('\n');
    return 0;
}
