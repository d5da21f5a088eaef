/* Empties sparse pages into the holes of other pages with the same owner. */
#pragma once

#include "gc/policy.h"
#include "heap/allocator.h"

/* In a stopped world: whether COMPACT_IF_IT_PAYS would move anything. */
bool compaction_pays(void);

/* In a stopped world, straight after a major collection. Returns the bytes that moved. */
size_t compact(struct allocator *self, enum compaction how);
