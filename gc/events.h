/* Tells the statistics, the log and the program's handler of each pause. */
#pragma once

#include "yak.h"

/* Event times count from this call. */
void events_start_clock(void);
uint64_t events_now_ns(void);

/* With the world running and no lock held. */
void events_publish(const yak_event *event);

/* All but finalizers_due, which each library counts in its own way. */
yak_stats events_get_stats(void);
