/* Runs a libgc client or Lua under one collector, and writes its figures to a descriptor.
 *
 * Usage: measure DESCRIPTOR PEER COMMAND...
 * The peers are boehm, yak, yak-full, yak-generational, yak-no-epochs and yak-untracked;
 * and for stock Lua, lua-generational and lua-incremental, to which -mimalloc or -logged may be
 * added. Without the last it writes no log, which would cost it more than it costs yak. */
#include "benchmarks/figures.h"
#include "benchmarks/sandbox.h"
#include "benchmarks/support.h"
#include "tools/launch/preload.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void choose_collector(void *context) {
    const char *peer = context;
    if (strstr(peer, "-mimalloc"))
        setenv("LD_PRELOAD", "libmimalloc.so", 1);
    if (strstr(peer, "lua-") && !strstr(peer, "-logged"))
        unsetenv("YAK_LOG");
    if (strstr(peer, "lua-incremental"))
        setenv("LUA_INIT", "collectgarbage('incremental')", 1);
    preload_set(strncmp(peer, "yak", strlen("yak")) == 0 ? COLLECTOR_YAK : COLLECTOR_BOEHM);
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
    double figures[FIGURE_COUNT];
    figures_measure(&(struct child){argv + 3, .prepare = choose_collector, .context = argv[2]},
                    figures);
    return write(descriptor, figures, sizeof figures) != sizeof figures;
}
