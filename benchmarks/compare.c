/* Runs builds of one program in interleaved rounds, checks that they print the same, and shows
 * their medians. A ratio is the median of each round's own ratio, so drift cancels out.
 *
 * Usage: compare ROUNDS PROGRAM PEER... -- ARGUMENT...     runs PROGRAM-PEER for each peer */
#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MOST_PEERS = 8,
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
    double figures[FIGURE_COUNT][MOST_ROUNDS]; /* milliseconds, or MiB */
};

static size_t read_all(int descriptor, char *bytes, size_t capacity) {
    size_t size = 0;
    for (ssize_t got; (got = read(descriptor, bytes + size, capacity - size)) > 0;)
        size += (size_t)got;
    close(descriptor);
    return size;
}

static _Noreturn void execute(char *const *command, int output, int pauses) {
    char number[16];
    snprintf(number, sizeof number, "%d", pauses);
    setenv(PAUSES_VARIABLE, number, 1);
    dup2(output, STDOUT_FILENO);
    execv(command[0], command);
    die("cannot run %s: %s", command[0], strerror(errno));
}

static void run_once(char *const *command, struct peer *peer, size_t round, char *result) {
    int output[2];
    int report[2];
    uint64_t start_ns = now_ns();
    pid_t child = pipe(output) == 0 && pipe(report) == 0 ? fork() : -1;
    if (child < 0)
        die("cannot start %s: %s", command[0], strerror(errno));
    if (!child)
        execute(command, output[1], report[1]);
    close(output[1]);
    close(report[1]);
    result[read_all(output[0], result, RESULT_SIZE - 1)] = '\0';
    struct pauses pauses;
    bool reported = read_all(report[0], (char *)&pauses, sizeof pauses) == sizeof pauses;
    int status;
    struct rusage usage;
    if (wait4(child, &status, 0, &usage) != child || status != 0 || !reported)
        die("%s failed", command[0]);
    peer->figures[WALL][round] = (double)(now_ns() - start_ns) / 1e6;
    peer->figures[GC_TIME][round] = (double)pauses.total_ns / 1e6;
    peer->figures[LONGEST_PAUSE][round] = (double)pauses.longest_ns / 1e6;
    peer->figures[PEAK_RSS][round] = (double)usage.ru_maxrss / 1024;
}

/* Of the peer's figure, divided by the baseline's unless that is NULL. Negative if undefined. */
static double median_of(const struct peer *peer, const struct peer *baseline, enum figure figure,
                        size_t rounds) {
    double values[MOST_ROUNDS];
    for (size_t i = 0; i < rounds; i++) {
        double divisor = baseline ? baseline->figures[figure][i] : 1;
        if (divisor <= 0)
            return -1;
        values[i] = peer->figures[figure][i] / divisor;
    }
    return median(values, rounds);
}

static void print_row(const struct peer *peer, const struct peer *baseline, size_t rounds) {
    char label[64];
    snprintf(label, sizeof label, "%s%s%s", peer->name, baseline ? " / " : "",
             baseline ? baseline->name : "");
    printf("  %-24s", label);
    for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++) {
        double value = median_of(peer, baseline, figure, rounds);
        if (value < 0)
            printf(" %17s", "-");
        else
            printf(" %17.*f", baseline ? 3 : 1, value);
    }
    putchar('\n');
}

/* Each build of yak is set against each other peer. */
static void print_table(const struct peer *peers, size_t count, size_t rounds) {
    printf("  median of %-14zu %17s %17s %17s %17s\n", rounds, "wall, ms", "GC time, ms",
           "longest pause, ms", "peak RSS, MiB");
    for (size_t i = 0; i < count; i++)
        print_row(&peers[i], NULL, rounds);
    for (const struct peer *other = peers; other < peers + count; other++)
        for (const struct peer *yak = peers; yak < peers + count; yak++)
            if (strncmp(yak->name, "yak", 3) == 0 && strncmp(other->name, "yak", 3) != 0)
                print_row(yak, other, rounds);
}

int main(int argc, char **argv) {
    static struct peer peers[MOST_PEERS];
    size_t count = 0;
    int at = 3;
    for (; at < argc && strcmp(argv[at], "--") != 0 && count < MOST_PEERS; at++)
        peers[count++].name = argv[at];
    if (!count || at == argc || strcmp(argv[at], "--") != 0)
        die("usage: compare ROUNDS PROGRAM PEER... -- ARGUMENT...");
    size_t rounds = parse_count("the number of rounds", argv[1], MOST_ROUNDS);

    char path[PATH_MAX];
    char expected[RESULT_SIZE];
    char result[RESULT_SIZE];
    argv[at] = path;
    for (size_t run = 0; run < rounds * count; run++) {
        size_t round = run / count;
        struct peer *peer = &peers[(run + round) % count]; /* each takes its turn to go first */
        snprintf(path, sizeof path, "%s-%s", argv[2], peer->name);
        run_once(argv + at, peer, round, run ? result : expected);
        if (run && strcmp(result, expected) != 0)
            die("the results differ.\n%s: %s%s: %s", peers[0].name, expected, peer->name, result);
    }
    printf("  All agree: %s\n", expected);
    print_table(peers, count, rounds);
    putchar('\n');
    return 0;
}
