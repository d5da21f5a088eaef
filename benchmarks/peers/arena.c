#define PEER_ARENA 1
#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

#include <string.h>
#include <sys/mman.h>

#define ARENA_BYTES ((size_t)64 << 30)
#define ZERO_AHEAD_BYTES 16384

__thread struct arena arenas[2];

/* Fresh memory is zero already. */
static struct arena map_arena(void) {
    char *start = mmap(NULL, ARENA_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        die("cannot map an arena");
    madvise(start, ARENA_BYTES, MADV_HUGEPAGE);
    return (struct arena){start, start + ARENA_BYTES};
}

void collector_start(const char *peer) {
    (void)peer;
    collector_attach_thread();
}

void collector_attach_thread(void) {
    arenas[false] = map_arena();
    arenas[true] = map_arena();
}

void arena_zero_ahead(struct arena *arena) {
    char *from = arena->zeroed_to;
    arena->zeroed_to = arena->cursor + ZERO_AHEAD_BYTES;
    memset(from, 0, (size_t)(arena->zeroed_to - from));
}

void collector_epoch(const char *name, void (*body)(void *arg), void *arg) {
    (void)name;
    char *start = arenas[false].cursor;
    body(arg);
    arenas[false] = (struct arena){start, start};
}
