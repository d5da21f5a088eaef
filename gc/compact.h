/* Empties sparse pages into the gaps of other pages with the same owner. */
#pragma once

#include "heap/allocator.h"

enum compaction {
    COMPACT_IF_IT_PAYS, /* very sparse pages, if that frees much of the heap */
    COMPACT_THOROUGHLY, /* as many pages as the gaps can take */
    COMPACT_EVERYTHING  /* every page with a gap, to shake out references that the program hides */
};

/* In a stopped world, straight after a major collection. Returns the bytes that moved. */
size_t compact(struct allocator *self, enum compaction how);
