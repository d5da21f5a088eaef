/* Makes the packed copy of a record or a vector: see memory/packed.h. Its vectors and strings come
 * first, and then the item itself. */
#pragma once

#include "vm/memory/packed.h"

/* Whether the item has the shape, which needs no layout yet. Adds the words of the item's vectors
 * and strings. */
bool copies_fit(const struct shape *shape, value v, size_t *words);

/* The words that the copy takes, or 0 if the item has another shape. */
size_t copies_measure(const struct shape *shape, value item);

/* `place` has room for the words that were measured. Returns the copy. */
value copies_write(const struct shape *shape, value item, value *place, size_t words);

/* The word after the last of a packed item. */
value *copies_end(value packed);
