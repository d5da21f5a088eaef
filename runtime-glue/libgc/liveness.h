/* Decides what survives a collection, in the order that libgc's weak links and finalizers need.
 *
 * Note [Conservative]. Any word of a scanned object may point at any cell, so nothing moves. To
 * spare the tracer a test for free cells, they are marked in advance, and the sweep leaves them
 * out. */
#pragma once

#include "gc/collect.h"
#include "gc/root_finder.h"
#include "gc/tracer.h"

/* The binding's mark hook. */
void liveness_mark(struct collection *collection, struct tracer *tracer);

/* Why the next collection must be major and mark in its pause, or NULL. Any thread may ask. */
const char *liveness_major_reason(void);

/* Shows the same roots, but for the free lists, and changes nothing. */
void liveness_find_roots(struct root_finder *finder);
