/* The drop-in's escape profile: which sampled objects survived their epoch, and through what.
 *
 * No remembered set tells what points into a region. So once an epoch's end has marked a sample,
 * the surviving objects and the roots are searched for such words. Each is followed through the
 * region, and a sample is blamed on the first that leads to it. Named variables come first and
 * stacks last, so a stale word there is blamed only for what nothing else holds. */
#pragma once

#include "gc/collect.h"
#include "gc/cycle.h"

/* All three are for every collection, under the world lock: before the stop, after marking, and
 * once the world has resumed. */
void escapes_begin(const struct collection *collection);
void escapes_find(struct cycle *cycle);
void escapes_log(const yak_event *event);
