/* Compacts a large heap in increments, after G1 (Detlefs et al., 2004).
 *
 * The sparse pages are taken out of use and divided into collection sets, each small enough for one
 * pause. A pass over the control space lists the slots that point into each set. The card table
 * tells of later stores, and of objects that are promoted or moved. Then one set after another is
 * evacuated, and only its listed slots, the regions and the roots are updated.
 *
 * All of it happens in a stopped world. It can be cancelled at any time: the pages that are left
 * then go back into use when they are next swept. */
#pragma once

#include "gc/increment.h"

/* Enters PHASE_COMPACTING, unless there is no memory. */
void incremental_compaction_start(void);

/* Returns to PHASE_IDLE after the last set. */
void incremental_compaction_advance(struct increment *increment);

/* Does nothing in any other phase. */
void incremental_compaction_cancel(void);
