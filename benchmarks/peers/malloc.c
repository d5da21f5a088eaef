#define PEER_MALLOC 1
#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

#include <string.h>

__thread struct ledger ledger;

void collector_start(const char *peer) {
    (void)peer;
}

void collector_attach_thread(void) {
}

/* glibc's calloc passes by the thread's cache, and the compiler would make one of these two. */
void *malloc_zeroed(size_t size) {
    void *block = malloc(size);
    __asm__("" : "+r"(size) : "r"(block));
    return memset(block, 0, size);
}

void ledger_grow(void) {
    ledger.capacity = 2 * ledger.capacity + 1024;
    ledger.blocks = checked(realloc(ledger.blocks, ledger.capacity * sizeof(void *)));
}

void collector_epoch(const char *name, void (*body)(void *arg), void *arg) {
    (void)name;
    size_t first = ledger.count;
    body(arg);
    while (ledger.count > first)
        free(ledger.blocks[--ledger.count]);
}
