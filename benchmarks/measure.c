/* Runs a libgc client under one collector, and writes its figures to a descriptor.
 *
 * Usage: measure DESCRIPTOR PEER COMMAND...
 * The peers are boehm, yak, yak-full, yak-generational, yak-no-epochs and yak-untracked. */
#include "benchmarks/figures.h"
#include "benchmarks/sandbox.h"
#include "benchmarks/support.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *peer;

static void choose_collector(void) {
    char folders[2 * PATH_MAX]; /* LD_PRELOAD itself cannot hold a name with a space */
    snprintf(folders, sizeof folders, "%s:%s/..", own_folder(), own_folder());
    setenv("LD_LIBRARY_PATH", folders, 1);
    setenv("LD_PRELOAD",
           strcmp(peer, "boehm") == 0 ? "pause_probe.so" : "libyak-gc.so pause_probe.so", 1);
    if (strcmp(peer, "yak-no-epochs") == 0) {
        setenv("YAK_IGNORE_EPOCHS", "1", 1);
    } else if (strcmp(peer, "yak-untracked") == 0) {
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
    peer = argv[2];
    double figures[FIGURE_COUNT];
    figures_measure(argv + 3, STDOUT_FILENO, choose_collector, figures);
    return write(descriptor, figures, sizeof figures) != sizeof figures;
}
