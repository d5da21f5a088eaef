/* Runs workloads of libgc's clients under each collector in interleaved rounds, checks each output,
 * and shows the medians. A workload is a script that runs its measured process behind $WRAP.
 *
 * Usage: compare_clients ROUNDS PEER... -- WORKLOAD.sh...     the peers are those of `measure` */
#include "benchmarks/figures.h"
#include "benchmarks/support.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static void run_once(const char *script, struct peer *peer, size_t round, char *result) {
    int output = scratch_file();
    int report = scratch_file();
    pid_t child = fork();
    if (!child) {
        char wrap[PATH_MAX];
        snprintf(wrap, sizeof wrap, "measure %d %s", report, peer->name);
        setenv("WRAP", wrap, 1);
        dup2(output, STDOUT_FILENO);
        execlp("sh", "sh", script, NULL);
        die("cannot run sh");
    }
    int status;
    double *figures = peer->figures[round];
    if (waitpid(child, &status, 0) != child || status != 0 ||
        pread(report, figures, sizeof peer->figures[0], 0) != sizeof peer->figures[0])
        die("%s failed under %s", script, peer->name);
    close(report);
    read_result(output, result);
}

static void run_workload(const char *script, struct peer *peers, size_t count, size_t rounds) {
    char expected[RESULT_SIZE];
    char result[RESULT_SIZE];
    for (size_t run = 0; run < rounds * count; run++) {
        struct peer *peer = &peers[figures_whose_turn(run, count)];
        run_once(script, peer, run / count, run ? result : expected);
        if (run && strcmp(result, expected) != 0)
            die("the results of %s differ.\n%s: %s%s: %s", script, peers[0].name, expected,
                peer->name, result);
    }
    const char *slash = strrchr(script, '/');
    printf("%s: all outputs agree\n", slash ? slash + 1 : script);
    figures_print_table(peers, count, rounds);
    putchar('\n');
    fflush(stdout);
}

int main(int argc, char **argv) {
    static struct peer peers[MOST_PEERS];
    size_t count;
    int first = figures_parse_peers(argc, argv, 2, peers, &count) + 1;
    if (!count || first >= argc)
        die("usage: compare_clients ROUNDS PEER... -- WORKLOAD.sh...");
    size_t rounds = parse_count("the number of rounds", argv[1], MOST_ROUNDS);
    char *path;
    if (asprintf(&path, "%s:%s", own_folder(), getenv("PATH") ? getenv("PATH") : "/usr/bin") < 0)
        die("out of memory");
    setenv("PATH", path, 1);
    free(path);

    double log_sums[MOST_PEERS][FIGURE_COUNT] = {0};
    for (int i = first; i < argc; i++) {
        run_workload(argv[i], peers, count, rounds);
        for (size_t p = 1; p < count; p++)
            for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++)
                log_sums[p][figure] += log(figures_median(&peers[p], &peers[0], figure, rounds));
    }
    if (argc - first == 1)
        return 0;
    printf("Geometric means of the ratios to %s\n", peers[0].name);
    for (size_t p = 1; p < count; p++) {
        printf("  %-24s", peers[p].name);
        for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++)
            printf(" %17.3f", exp(log_sums[p][figure] / (argc - first)));
        putchar('\n');
    }
    return 0;
}
