/* The threads' roots: stacks, fibers, registers and thread-local variables. */
#pragma once

#include "gc/tracer.h"

/* In a stopped world, inside roots_hold. */
void stacks_mark(struct tracer *tracer);
