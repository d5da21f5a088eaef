/* The ranges of memory that the program has registered as ambiguous roots, such as fibers' stacks.
 * These take a leaf lock. */
#pragma once

#include "stackscan/thread.h"

/* `key` is what ranges_remove must be given. False if there is no memory. */
bool ranges_add(uintptr_t key, uintptr_t low, uintptr_t high);

/* False if there is no such range. */
bool ranges_remove(uintptr_t key);

/* Removes every range that starts there. */
void ranges_remove_within(uintptr_t low, uintptr_t high);

void ranges_each(address_range_fn *visit, void *context);
bool ranges_contain(uintptr_t address);
