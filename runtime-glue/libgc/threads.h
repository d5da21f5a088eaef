/* Registering threads, and libgc's wrappers of the pthread calls. */
#pragma once

#include "gc/tracer.h"

/* In a stopped world: marks what finished threads have returned, until they are joined. */
void threads_mark_results(struct tracer *tracer);
