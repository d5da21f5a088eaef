/* When the drop-in starts to premark, ahead of a major collection. */
#pragma once

#include "stackscan/thread.h"

/* Any thread may ask these, at any time. The second says whether a collection is due. */
bool lead_is_due(void);
bool lead_has_run_out(void);

/* Hold no lock. */
void lead_start_round(struct thread *self);

/* All zeros for a cycle that was not premarked. */
struct head_start {
    uint64_t ns;           /* of the marker's work */
    size_t doubtful_bytes; /* that survived, but may have died after they were marked */
};

/* In a stopped world, around each cycle. `sift_ns` is summed over its threads. */
void lead_before_cycle(void);
struct head_start lead_after_cycle(yak_event_kind kind, bool was_premarked, size_t tenured_bytes,
                                   uint64_t sift_ns);
