/* Times pauses through libgc's events. Its lazy sweep happens outside them, and is not counted. */
#pragma once

#include "benchmarks/support.h"

#include <gc/gc.h>

/* Under libgc's lock. */
static inline void libgc_pauses_note(struct pauses *pauses, GC_EventType event) {
    static uint64_t started_ns;
    if (event == GC_EVENT_START)
        started_ns = now_ns();
    if (event != GC_EVENT_END)
        return;
    uint64_t pause_ns = now_ns() - started_ns;
    pauses->total_ns += pause_ns;
    if (pause_ns > pauses->longest_ns)
        pauses->longest_ns = pause_ns;
}
