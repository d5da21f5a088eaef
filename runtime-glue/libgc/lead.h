/* When the drop-in starts to premark, ahead of a major collection, and the pause that does. */
#pragma once

#include "stackscan/thread.h"

/* Any thread may ask these, at any time. The second says whether a collection is due. */
bool lead_is_due(void);
bool lead_has_run_out(void);

/* Hold no lock. */
void lead_start_marking(struct thread *self);

/* In a stopped world, around each cycle. */
void lead_before_cycle(void);
void lead_after_cycle(yak_event_kind kind);
