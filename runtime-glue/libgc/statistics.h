/* The figures that libgc reports, in yak's terms. The getters take no lock. */
#pragma once

#include "gc/collect.h"
#include "yak.h"

/* In a stopped world. Counts the cycle, and for a collection sets the event's allocated_bytes. */
void statistics_after_collection(struct collection *collection);

/* Calls GC_on_heap_resize if the size has changed enough since it last did. */
void statistics_announce_heap_size(void);

/* For GC_PRINT_STATS. */
void statistics_print(const yak_event *event);
