/* Finds an object by its address, and its page, label and sample by its id. An id is the count of
 * the objects at lower addresses, so nothing here takes more than a few bits for each. */
#pragma once

#include "tools/heap/snapshot.h"

/* The first must follow the last page, and the second the last label and sample. */
void objects_index(struct snapshot *snapshot);
void objects_index_notes(struct snapshot *snapshot);

/* NO_NODE if none starts there. */
node_id objects_find(const struct snapshot *snapshot, uint64_t address);

const struct page *objects_page(const struct snapshot *snapshot, node_id object);

/* NULL if it has none. */
const struct object_label *objects_label(const struct snapshot *snapshot, node_id object);
const struct heap_sample *objects_sample(const struct snapshot *snapshot, node_id object);

/* The bytes that a sample of the object stands for. */
double objects_sampled_bytes(const struct snapshot *snapshot, node_id object);
