/* Empties sparse pages into the gaps of other pages with the same owner. */
#pragma once

#include "heap/allocator.h"

enum compaction {
    COMPACT_IF_IT_PAYS, /* very sparse pages, if that frees much of the heap */
    COMPACT_LATER,      /* the same, once they have proved idle; small gaps go unused meanwhile */
    COMPACT_THOROUGHLY, /* as many pages as the gaps can take */
    COMPACT_EVERYTHING  /* every page with a gap, to shake out references that the program hides */
};

/* New objects or survivors may yet fill the sparse pages, which would spare a compaction. So a
 * routine major collection only defers one, or does without if they are sure to. Each later
 * collection first asks whether the pages are being left idle. All in a stopped world. */
void compact_defer(bool gaps_will_fill);
bool compact_is_deferred(void);
bool compact_is_overdue(void);

/* In a stopped world, straight after a major collection, and not for COMPACT_LATER. Returns the
 * bytes that moved. */
size_t compact(struct allocator *self, enum compaction how);
