/* Packs items one at a time, on their way to a vector that is going to be cached. The originals
 * then die young, so the data is never in the heap twice. Each function returns the packed copy, or
 * else the item itself, which `cache` may still pack. */
#pragma once

#include "vm/packing/sites.h"

/* For an item that is about to be stored at that index. */
value filling_for_vector(struct site *site, value vector, size_t index, value item);

/* For an item of a list. `before` is what this returned for the previous one, or FALSE. */
value filling_for_list(struct site *site, value before, value item);

/* `cache` has been given the vector, which is not itself packed. */
void filling_note_cached(value vector);
