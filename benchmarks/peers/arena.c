#define PEER_ARENA 1
#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

#include <sys/mman.h>

#define ARENA_BYTES ((size_t)64 << 30)
#define ZERO_AHEAD_BYTES 16384

__thread char *arena_cursor, *arena_other_cursor;
__thread char *arena_zeroed_to, *arena_other_zeroed_to;

static char *map_arena(void) {
    char *arena = mmap(NULL, ARENA_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (arena == MAP_FAILED)
        die("cannot map an arena");
    madvise(arena, ARENA_BYTES, MADV_HUGEPAGE);
    return arena;
}

void collector_start(void) {
    collector_attach_thread();
}

/* Fresh memory is zero already. */
void collector_attach_thread(void) {
    arena_cursor = map_arena();
    arena_zeroed_to = arena_cursor + ARENA_BYTES;
    arena_other_cursor = map_arena();
    arena_other_zeroed_to = arena_other_cursor + ARENA_BYTES;
}

void collector_detach_thread(void) {
}

void arena_zero_ahead(char *from) {
    arena_zeroed_to = arena_cursor + ZERO_AHEAD_BYTES;
    memset(from, 0, (size_t)(arena_zeroed_to - from));
}

void collector_epoch(const char *name, void (*body)(void *arg), void *arg) {
    (void)name;
    char *start = arena_cursor;
    body(arg);
    arena_cursor = arena_zeroed_to = start;
}

static void swap(char **a, char **b) {
    char *was_a = *a;
    *a = *b;
    *b = was_a;
}

void collector_lasting(bool on) {
    (void)on;
    swap(&arena_cursor, &arena_other_cursor);
    swap(&arena_zeroed_to, &arena_other_zeroed_to);
}

struct pauses collector_pauses(void) {
    return (struct pauses){0};
}
