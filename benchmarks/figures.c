#include "benchmarks/figures.h"

#include "benchmarks/support.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static _Noreturn void execute(char *const *command, int output, int pauses, void (*prepare)(void)) {
    char number[16];
    snprintf(number, sizeof number, "%d", pauses);
    setenv(PAUSES_VARIABLE, number, 1);
    dup2(output, STDOUT_FILENO);
    if (prepare)
        prepare();
    execvp(command[0], command);
    die("cannot run %s: %s", command[0], strerror(errno));
}

void figures_measure(char *const *command, int output, void (*prepare)(void), double *figures) {
    int report = scratch_file();
    uint64_t start_ns = now_ns();
    pid_t child = fork();
    if (child < 0)
        die("cannot start %s: %s", command[0], strerror(errno));
    if (!child)
        execute(command, output, report, prepare);
    int status;
    struct rusage usage;
    if (wait4(child, &status, 0, &usage) != child || status != 0)
        die("%s failed", command[0]);
    figures[WALL] = (double)(now_ns() - start_ns) / 1e6;
    struct pauses pauses;
    if (pread(report, &pauses, sizeof pauses, 0) != sizeof pauses)
        die("%s did not report its pauses", command[0]);
    close(report);
    figures[GC_TIME] = (double)pauses.total_ns / 1e6;
    figures[LONGEST_PAUSE] = (double)pauses.longest_ns / 1e6;
    figures[PEAK_RSS] = (double)usage.ru_maxrss / 1024;
}

double figures_median(const struct peer *peer, const struct peer *baseline, enum figure figure,
                      size_t rounds) {
    double values[MOST_ROUNDS];
    for (size_t i = 0; i < rounds; i++) {
        double divisor = baseline ? baseline->figures[i][figure] : 1;
        if (divisor <= 0)
            return -1;
        values[i] = peer->figures[i][figure] / divisor;
    }
    return median(values, rounds);
}

static void print_row(const struct peer *peer, const struct peer *baseline, size_t rounds) {
    char label[64];
    snprintf(label, sizeof label, "%s%s%s", peer->name, baseline ? " / " : "",
             baseline ? baseline->name : "");
    printf("  %-24s", label);
    for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++) {
        double value = figures_median(peer, baseline, figure, rounds);
        if (value < 0)
            printf(" %17s", "-");
        else
            printf(" %17.*f", baseline ? 3 : 1, value);
    }
    putchar('\n');
}

void figures_print_table(const struct peer *peers, size_t count, size_t rounds) {
    printf("  median of %-14zu %17s %17s %17s %17s\n", rounds, "wall, ms", "GC time, ms",
           "longest pause, ms", "peak RSS, MiB");
    for (size_t i = 0; i < count; i++)
        print_row(&peers[i], NULL, rounds);
    for (const struct peer *other = peers; other < peers + count; other++)
        for (const struct peer *yak = peers; yak < peers + count; yak++)
            if (strncmp(yak->name, "yak", 3) == 0 && strncmp(other->name, "yak", 3) != 0)
                print_row(yak, other, rounds);
}

int figures_parse_peers(int argc, char **argv, int first, struct peer *peers, size_t *count) {
    for (int at = first; at < argc && at - first < MOST_PEERS; at++) {
        *count = (size_t)(at - first);
        if (strcmp(argv[at], "--") == 0)
            return at;
        peers[*count].name = argv[at];
    }
    *count = 0;
    return argc;
}

size_t figures_whose_turn(size_t run, size_t count) {
    size_t round = run / count;
    size_t place = (run + round / 2) % count;
    return round % 2 ? count - 1 - place : place;
}
