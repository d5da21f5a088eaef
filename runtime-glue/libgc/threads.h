/* Registering threads, and libgc's wrappers of the pthread calls. */
#pragma once

#include "gc/tracer.h"

/* What threads have returned, until they are joined. In a stopped world. */
void threads_mark_results(struct tracer *tracer);
