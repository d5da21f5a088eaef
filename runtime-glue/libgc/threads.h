/* Registering threads, and libgc's wrappers of the pthread calls. */
#pragma once

#include "stackscan/stack.h"

/* In a stopped world: shows what finished threads have returned, until they are joined. */
void threads_each_result(word_range_fn *visit, void *context);
