/* Making room when the heap is at its limit. These hold no lock, and may run the program's code. */
#pragma once

#include "runtime-glue/common/attempt.h"
#include "runtime-glue/common/door.h"

/* What is kept free for objects, if blocks can be given up for it. */
size_t room_reserve(void);

/* Asks the pressure handlers to free blocks. Returns whether one did. */
bool room_from_blocks(size_t bytes);

/* The collection that revoke_is_due calls for. */
void room_close_gaps(struct thread *self);

/* For the door. */
void room_collect(struct attempt *attempt);
void room_obey(struct thread *self, enum order order);
