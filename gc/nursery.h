/* How much young data a minor collection waits for, and whether buffers meanwhile leave the gaps
 * among old objects to its survivors: see Note [Nursery]. All but the first are for a stopped
 * world. */
#pragma once

#include "gc/compact.h"

bool nursery_is_full(size_t young_bytes);

/* Whether its survivors are being moved, which a major cycle alone would leave strewn. */
bool nursery_is_promoting(void);

/* After a routine minor collection. The program ran for `running_ns` since the collection before
 * it. `marking_ns` is what a larger nursery would have spared it: the time to stop and to mark, but
 * not that for each page. */
void nursery_note_time(size_t young_bytes, uint64_t running_ns, uint64_t marking_ns);

/* What sizing grants to old and young data together. */
struct budget {
    size_t target;
    size_t least_young; /* that is worth a collection */
    bool most_young_die;
};

struct last_collection {
    bool is_major, is_routine;
    enum compaction compaction;
    bool has_promoted;
    size_t nearly_empty_bytes; /* free on pages that are in use, but serve as nursery */
};

/* At the end of each collection. Decides owner_keeps_gaps, and whether to defer a compaction. */
void nursery_plan(struct last_collection last, struct budget budget);
