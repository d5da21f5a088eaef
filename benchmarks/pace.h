/* Tells the rounds in which the machine was idle from those in which it only looked so. A guest
 * cannot see that its host runs another on the same core, but a loop of no-ops then slows down by a
 * third or more. */
#pragma once

#include <stddef.h>

/* Of that loop, in any one unit. The best is that of a moment. */
struct pace {
    double sum, best;
    size_t probes;
};

/* Runs the loop for some milliseconds, and adds the result. */
void pace_probe(struct pace *pace);

/* Moves the rounds that kept near the best pace of them all to the front of `order`, and the others
 * behind. Returns how many did. */
size_t pace_sort_rounds(const struct pace *paces, size_t rounds, size_t *order);
