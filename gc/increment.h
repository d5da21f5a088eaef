/* The part of a major collection or a compaction that one pause does, after its minor collection.
 * So no object of the control space is young meanwhile. */
#pragma once

#include "gc/policy.h"
#include "heap/allocator.h"

struct increment {
    struct allocator *self;
    uint64_t deadline_ns; /* each stage makes some progress even if this has passed */
    bool has_workers;
    bool may_scan_regions; /* they are small enough to be taken whole, as roots */
    bool may_waste;        /* as in struct cycle */
    bool starts_compaction;
    bool is_late; /* as policy_marking_is_late says */

    /* Set by the increment that finishes a major collection. */
    bool has_finished;
    struct census census;
    size_t moved_bytes; /* set by any */
};
