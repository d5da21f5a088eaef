#define PEER_ARENA 1
#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

#include <sys/mman.h>

#define ARENA_BYTES ((size_t)64 << 30)

__thread char *arena_cursors[2];

static char *map_arena(void) {
    char *start = mmap(NULL, ARENA_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        die("cannot map an arena");
    madvise(start, ARENA_BYTES, MADV_HUGEPAGE);
    return start;
}

void collector_start(const char *peer) {
    (void)peer;
    collector_attach_thread();
}

void collector_attach_thread(void) {
    arena_cursors[false] = map_arena();
    arena_cursors[true] = map_arena();
}

void collector_epoch(const char *name, void (*body)(void *arg), void *arg) {
    (void)name;
    char *start = arena_cursors[false];
    body(arg);
    arena_cursors[false] = start;
}
