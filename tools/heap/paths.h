/* The path from a root to an object, in a few steps whatever its length. */
#pragma once

#include "tools/heap/reach.h"

typedef LIST(const char *) name_list;

/* The first step is a root, or a label if the path has one. The others are types with the field
 * that leads on, as in "node.next (x 41)". The last is the node itself, which may be a root. */
name_list paths_to(const struct snapshot *snapshot, const struct reach *reach, node_id node);
