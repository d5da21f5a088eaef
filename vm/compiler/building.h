/* Tells the stores that build a new vector or string from those that change one. */
#pragma once

#include "vm/compiler/tree.h"

/* Whether a binding holds a new object, and each store through it comes before anything else can
 * have that object. `binding` is a read of it, `initial` its one value, and `scope` holds its uses.
 */
bool building_is_private(const struct node *binding, const struct node *initial,
                         const struct node *scope);
