/* Which object a pointer belongs to, and the checks that are built on that. */
#pragma once

#include "base/compiler.h"

/* ---- Displacements ---- */

/* Which pointers into an object count as references to it. */

/* One less than the bytes that each object gets beyond its size: 0 with interior pointers, so that
 * a pointer one past the end stays inside, and -1 without. */
extern HIDDEN size_t displacements_size_bias;

/* Puts GC_all_interior_pointers into force. Under the lock, once the heap is created. */
void displacements_apply(void);
