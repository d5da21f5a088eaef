/* Gathers a snapshot's root words into variables, frames and the like, and names them. */
#pragma once

#include "tools/heap/calls.h"

/* Adds the roots and the top to the graph. The last root has no edges. It is there for objects that
 * no other one reaches. */
void roots_add(struct snapshot *snapshot, struct calls *calls);

/* The root's name, with the place of its word for the object where that tells more. */
const char *roots_name_word(const struct snapshot *snapshot, node_id root, node_id object);
