#define PEER_BOEHM 1
#include "benchmarks/peers/collector.h"

#include "benchmarks/peers/libgc_pauses.h"

static struct pauses pauses;

static void on_collection_event(GC_EventType event) {
    libgc_pauses_note(&pauses, event);
}

void collector_start(void) {
    GC_INIT();
    GC_start_mark_threads();
    GC_set_on_collection_event(on_collection_event);
}

/* gc.h has redirected pthread_create, which registers each thread. */
void collector_attach_thread(void) {
}

void collector_detach_thread(void) {
}

struct pauses collector_pauses(void) {
    return pauses;
}
