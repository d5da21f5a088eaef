/* Runs builds of one program in interleaved rounds, checks that they print the same, and shows
 * their medians.
 *
 * Usage: compare ROUNDS PROGRAM PEER... -- ARGUMENT...     runs PROGRAM-PEER for each peer
 *
 * PEER+NAME=VALUE is that peer with the variable YAK_NAME set. The peer boehm-matched starts with a
 * heap as large as the peak RSS of the last peer. The peer yak-drop-in is Boehm GC's build with the
 * drop-in preloaded, and yak-untracked is the same without userfaultfd. */
#include "benchmarks/figures.h"
#include "benchmarks/sandbox.h"
#include "benchmarks/support.h"
#include "tools/launch/preload.h"
#include "tools/support/memory.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct job {
    const char *program;
    char **command; /* with room for the program's path */
};

struct launch {
    int output;
    const char *peer;
};

static char matched_heap[32];

static void prepare(void *context) {
    const struct launch *launch = context;
    dup2(launch->output, STDOUT_FILENO);
    if (strchr(launch->peer, '+'))
        putenv(formatted("YAK_%s", strchr(launch->peer, '+') + 1));
    if (strcmp(launch->peer, "boehm-matched") == 0)
        setenv("GC_INITIAL_HEAP_SIZE", matched_heap, 1);
    bool is_untracked = strstr(launch->peer, "yak-untracked");
    if (is_untracked || strstr(launch->peer, "yak-drop-in"))
        preload_set(COLLECTOR_YAK);
    if (is_untracked && !sandbox_refuse_userfaultfd())
        die("cannot refuse userfaultfd: %s", strerror(errno));
}

static void run_once(const void *context, const char *peer, int output, double *figures) {
    const struct job *job = context;
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s-%.*s", job->program, (int)strcspn(peer, "+"), peer);
    job->command[0] = path;
    struct launch launch = {output, peer};
    figures_measure(&(struct child){job->command, .prepare = prepare, .context = &launch}, figures);
}

int main(int argc, char **argv) {
    static struct peer peers[MOST_PEERS];
    size_t count;
    int at = figures_parse_peers(argc, argv, 3, peers, &count);
    if (!count)
        die("usage: compare ROUNDS PROGRAM PEER... -- ARGUMENT...");
    size_t rounds = parse_count("the number of rounds", argv[1], MOST_ROUNDS);
    struct job job = {argv[2], argv + at};
    double warm_up[FIGURE_COUNT];
    run_once(&job, peers[count - 1].name, figures_scratch_file(), warm_up);
    snprintf(matched_heap, sizeof matched_heap, "%.0f", warm_up[PEAK_RSS]);
    figures_compare(peers, count, rounds, &job, run_once);
    return 0;
}
