#define PEER_BOEHM 1
#include "benchmarks/peers/collector.h"

#include "runtime-glue/recorder/libgc_events.h"

#include <stdlib.h>

void collector_start(const char *peer) {
    (void)peer;
    GC_INIT();
    GC_start_mark_threads();
    if (libgc_events_start(
            (struct libgc_gauges){GC_get_heap_size, GC_get_free_bytes, GC_get_total_bytes}) != 0)
        exit(EXIT_FAILURE);
    GC_set_on_collection_event(libgc_events_note);
}

/* gc.h has redirected pthread_create, which registers each thread. */
void collector_attach_thread(void) {
}
