#define PEER_BOEHM 1
#include "benchmarks/peers/collector.h"

#include "runtime-glue/recorder/libgc_events.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The second collection finishes the first one's sweep. */
static void print_held(void) {
    GC_gcollect();
    GC_gcollect();
    fprintf(stderr, "%zu\n", GC_get_memory_use());
}

static void log_pauses(void) {
    if (libgc_events_start(
            (struct libgc_gauges){GC_get_heap_size, GC_get_free_bytes, GC_get_total_bytes}) != 0)
        exit(EXIT_FAILURE);
    GC_set_on_collection_event(libgc_events_note);
}

/* The drop-in writes its own log. */
void collector_start(const char *peer) {
    GC_INIT();
    GC_start_mark_threads();
    if (strstr(peer, "boehm"))
        log_pauses();
    if (getenv("HELD"))
        atexit(print_held);
}

/* gc.h has redirected pthread_create, which registers each thread. */
void collector_attach_thread(void) {
}
