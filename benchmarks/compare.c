/* Runs builds of one program in interleaved rounds, checks that they print the same, and shows
 * their medians.
 *
 * Usage: compare ROUNDS PROGRAM PEER... -- ARGUMENT...     runs PROGRAM-PEER for each peer */
#include "benchmarks/figures.h"
#include "benchmarks/support.h"

#include <limits.h>
#include <stdio.h>
#include <unistd.h>

struct job {
    const char *program;
    char **command; /* with room for the program's path */
};

static void redirect_output(void *output) {
    dup2(*(const int *)output, STDOUT_FILENO);
}

static void run_once(const void *context, const char *peer, int output, double *figures) {
    const struct job *job = context;
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s-%s", job->program, peer);
    job->command[0] = path;
    figures_measure(&(struct child){job->command, .prepare = redirect_output, .context = &output},
                    figures);
}

int main(int argc, char **argv) {
    static struct peer peers[MOST_PEERS];
    size_t count;
    int at = figures_parse_peers(argc, argv, 3, peers, &count);
    if (!count)
        die("usage: compare ROUNDS PROGRAM PEER... -- ARGUMENT...");
    size_t rounds = parse_count("the number of rounds", argv[1], MOST_ROUNDS);
    figures_compare(peers, count, rounds, &(struct job){argv[2], argv + at}, run_once);
    return 0;
}
