#define PEER_BOEHM 1
#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

static struct pauses pauses;

/* Under libgc's lock. Its lazy sweep happens outside these events, and is not counted. */
static void on_collection_event(GC_EventType event) {
    static uint64_t started_ns;
    if (event == GC_EVENT_START)
        started_ns = now_ns();
    if (event != GC_EVENT_END)
        return;
    uint64_t pause_ns = now_ns() - started_ns;
    pauses.total_ns += pause_ns;
    if (pause_ns > pauses.longest_ns)
        pauses.longest_ns = pause_ns;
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
