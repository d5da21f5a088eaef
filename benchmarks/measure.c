/* Runs a libgc client under one collector, and writes its figures to a descriptor.
 *
 * Usage: measure DESCRIPTOR PEER COMMAND...
 * The peers are boehm, yak, yak-full, yak-generational and yak-untracked. */
#include "benchmarks/figures.h"
#include "benchmarks/sandbox.h"
#include "benchmarks/support.h"

#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *peer;
static const char *folder;

static void choose_collector(void) {
    char libraries[2 * PATH_MAX];
    if (strcmp(peer, "boehm") == 0)
        snprintf(libraries, sizeof libraries, "%s/pause_probe.so", folder);
    else
        snprintf(libraries, sizeof libraries, "%s/../libyak-gc.so %s/pause_probe.so", folder,
                 folder);
    setenv("LD_PRELOAD", libraries, 1);
    if (strcmp(peer, "yak-untracked") == 0) {
        if (!sandbox_refuse_userfaultfd())
            die("cannot refuse userfaultfd: %s", strerror(errno));
    } else if (strncmp(peer, "yak-", strlen("yak-")) == 0) {
        setenv("YAK_MODE", peer + strlen("yak-"), 1);
    }
}

int main(int argc, char **argv) {
    if (argc < 4)
        die("usage: measure DESCRIPTOR PEER COMMAND...");
    int descriptor = (int)parse_count("the descriptor", argv[1], INT_MAX);
    folder = dirname(argv[0]);
    peer = argv[2];
    double figures[FIGURE_COUNT];
    figures_measure(argv + 3, STDOUT_FILENO, choose_collector, figures);
    return write(descriptor, figures, sizeof figures) != sizeof figures;
}
