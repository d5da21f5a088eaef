/* Turns stock libgc's events into lines of yak's log. */
#pragma once

#include <gc/gc.h>

/* libgc's getters, which the preloaded recorder has to look up. */
struct libgc_gauges {
    size_t (*heap_size)(void), (*free_bytes)(void), (*total_bytes)(void);
};

/* Opens the log that YAK_LOG names, if any. Reports a failure and returns -1. */
int libgc_events_start(struct libgc_gauges gauges);

/* For GC_set_on_collection_event. */
void libgc_events_note(GC_EventType step);
