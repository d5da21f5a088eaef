#include "benchmarks/figures.h"

#include "benchmarks/pace.h"
#include "benchmarks/support.h"
#include "tools/figures/ratio.h"
#include "tools/launch/trial.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    LONG_SERIES = 20 /* rounds, enough to split */
};

static const enum metric metrics[FIGURE_COUNT] = {[WALL] = METRIC_RUN_TIME,
                                                  [GC_TIME] = METRIC_TOTAL,
                                                  [LONGEST_PAUSE] = METRIC_MAX,
                                                  [PEAK_RSS] = METRIC_PEAK_RSS};

int figures_scratch_file(void) {
    int descriptor = memfd_create("benchmark", 0);
    if (descriptor < 0)
        die("cannot make a scratch file: %s", strerror(errno));
    return descriptor;
}

void figures_take_result(int output, char result[RESULT_SIZE]) {
    ssize_t size = pread(output, result, RESULT_SIZE - 1, 0);
    if (size < 0 || close(output) != 0)
        die("cannot read a result: %s", strerror(errno));
    result[size] = '\0';
}

void figures_check_result(const char *first_peer, const char *expected, const char *peer,
                          const char *result) {
    if (strcmp(result, expected) != 0)
        die("the results differ.\n%s: %s%s: %s", first_peer, expected, peer, result);
}

void figures_measure(struct child *child, double figures[FIGURE_COUNT]) {
    static size_t count;
    char prefix[32];
    snprintf(prefix, sizeof prefix, "log%zu", count++);
    trial_run(child, prefix);
    if (child->status)
        die("%s ended with %s", child->command[0], child_describe(child->status));
    struct summary *summary = trial_summary(child, prefix, "", NULL);
    for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++)
        figures[figure] = summary->figures[metrics[figure]];
    summary_destroy(summary);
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

static void print_peer(const struct peer *peer, size_t rounds) {
    printf("  %-28s", peer->name);
    for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++)
        printf(" %13s ", text_quantity(ratio_median(peer->figures[figure], rounds),
                                       metric_table[metrics[figure]].unit)
                             .text);
    putchar('\n');
}

static void print_ratios(const struct peer *peer, const struct peer *baseline, size_t rounds) {
    printf("  %s / %-*s", peer->name, 25 - (int)strlen(peer->name), baseline->name);
    for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++) {
        struct ratio ratio = ratio_of(peer->figures[figure], baseline->figures[figure], rounds);
        printf(" %13s%c", text_quantity(ratio.median, UNIT_RATIO).text,
               ratio.verdict == VERDICT_NOISE ? '~' : ' ');
    }
    putchar('\n');
}

/* Every peer against every other, for benchmarks/suite.sh. One against itself has its medians. */
static void append_results(const struct peer *peers, size_t count, size_t rounds) {
    FILE *file = fopen(getenv("RESULTS"), "a");
    if (!file)
        die("cannot write %s: %s", getenv("RESULTS"), strerror(errno));
    for (const struct peer *peer = peers; peer < peers + count; peer++)
        for (const struct peer *other = peers; other < peers + count; other++) {
            fprintf(file, "%s %s %s", getenv("LABEL") ? getenv("LABEL") : "-", peer->name,
                    other->name);
            for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++)
                fprintf(
                    file, " %g",
                    peer == other
                        ? ratio_median(peer->figures[figure], rounds)
                        : ratio_of(peer->figures[figure], other->figures[figure], rounds).median);
            fputc('\n', file);
        }
    fclose(file);
}

static double wall_ratio_in(const struct peer *peer, const struct peer *baseline,
                            const size_t *chosen, size_t count) {
    double ratios[MOST_ROUNDS];
    for (size_t i = 0; i < count; i++)
        ratios[i] = peer->figures[WALL][chosen[i]] / baseline->figures[WALL][chosen[i]];
    return count ? ratio_median(ratios, count) : NAN;
}

static void print_by_load(const struct peer *peer, const struct peer *baseline,
                          const struct pace *paces, size_t rounds) {
    size_t order[MOST_ROUNDS];
    size_t idle = pace_sort_rounds(paces, rounds, order);
    printf("    in %3zu idle rounds         %13s\n", idle,
           text_quantity(wall_ratio_in(peer, baseline, order, idle), UNIT_RATIO).text);
    printf(
        "    in %3zu on a shared core    %13s\n", rounds - idle,
        text_quantity(wall_ratio_in(peer, baseline, order + idle, rounds - idle), UNIT_RATIO).text);
}

static void print_table(const struct peer *peers, size_t count, const struct pace *paces,
                        size_t rounds) {
    printf("  median of %-3zu (~ is noise)   %13s  %13s  %13s  %13s\n", rounds, "wall time",
           "GC time", "longest pause", "peak RSS");
    for (size_t i = 0; i < count; i++)
        print_peer(&peers[i], rounds);
    for (const struct peer *other = peers; other < peers + count; other++)
        for (const struct peer *yak = peers; yak < peers + count; yak++)
            if (strncmp(yak->name, "yak", 3) == 0 && strncmp(other->name, "yak", 3) != 0) {
                print_ratios(yak, other, rounds);
                if (rounds >= LONG_SERIES)
                    print_by_load(yak, other, paces, rounds);
            }
    putchar('\n');
    fflush(stdout);
}

void figures_compare(struct peer *peers, size_t count, size_t rounds, const void *job,
                     void (*run_once)(const void *job, const char *peer, int output,
                                      double *figures)) {
    char expected[RESULT_SIZE] = "";
    struct pace paces[MOST_ROUNDS] = {0};
    for (size_t run = 0; run < rounds * count; run++) {
        struct peer *peer = &peers[trial_whose_turn(run, count)];
        int output = figures_scratch_file();
        double figures[FIGURE_COUNT];
        char result[RESULT_SIZE];
        if (rounds >= LONG_SERIES && run % count == 0)
            pace_probe(&paces[run / count]);
        run_once(job, peer->name, output, figures);
        if (rounds >= LONG_SERIES)
            pace_probe(&paces[run / count]);
        figures_take_result(output, run ? result : expected);
        if (run)
            figures_check_result(peers[0].name, expected, peer->name, result);
        for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++)
            peer->figures[figure][run / count] = figures[figure];
    }
    printf("  All agree: %.*s\n", (int)strcspn(expected, "\n"), expected);
    print_table(peers, count, paces, rounds);
    if (getenv("RESULTS"))
        append_results(peers, count, rounds);
}
