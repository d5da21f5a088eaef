/* Ignores epochs for as long as their ends cost too much.
 *
 * The end of an epoch must read every stack and root, whatever the epoch did. With many threads,
 * fibers or roots, or very small epochs, that can outweigh all that regions save. A minor
 * collection pays the same price far less often. The fixed_placement option turns this off. */
#pragma once

#include "stackscan/thread.h"

/* Any thread may call these, at any time. */
bool suspension_is_in_force(void);
void suspension_charge(const yak_event *ended, size_t wasted_bytes);

/* Whether that region is too small to be worth an end of its own, now. */
bool suspension_gives_up(const struct owner *region);

/* Tenures such regions of every thread, outermost first. In a stopped world. */
void suspension_tenure_regions(void);
