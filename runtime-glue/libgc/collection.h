/* The occasions for a collection. These hold no lock, preserve errno, and may run finalizers. */
#pragma once

#include "runtime-glue/common/attempt.h"
#include "runtime-glue/common/door.h"

/* Before an allocation takes more memory. */
void collection_run_if_due(struct thread *self);

/* For the door. */
void collection_make_room(struct attempt *attempt);
void collection_obey(struct thread *self, enum order order);

/* When the thread that was about to collect may be gone, or suspended. */
void collection_forget_pending(void);
