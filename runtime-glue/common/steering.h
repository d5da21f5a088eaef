/* The program's side of being steered from outside: it carries out orders, waits for memory, and
 * tells its state.
 *
 * Note [Steering]. An order is carried out by the next thread that takes the allocator's slow path,
 * since a program's callbacks may count on running on its own threads. A managed heap never
 * collects of its own accord. At its limit it tells the manager, and waits for a new limit or an
 * order. */
#pragma once

#include "base/descriptor.h"
#include "base/line.h"
#include "runtime-glue/common/attempt.h"
#include "runtime-glue/common/door.h"

extern HIDDEN enum order steering_pending_order;

/* Neither this nor steering_make_room may be inlined. Their buffers would lie unwritten in the
 * allocator's frame, which every collection scans, and keep whatever was last there. */
void steering_obey(struct thread *self);

/* Holds no lock. */
static inline void steering_poll(struct thread *self) {
    if (unlikely(LOAD_RELAXED(steering_pending_order)))
        steering_obey(self);
}

/* After the attempt has failed: waits for a manager, or collects. If it has no memory after this,
 * there is none. */
void steering_make_room(struct attempt *attempt);

/* ---- For the control thread ---- */

void steering_order(enum order order);

/* After a change of limits, or of the manager. */
void steering_wake_waiters(void);

/* The manager is told of each wait and each collection. `channel` must stay open, since other
 * threads may be about to use it. */
void steering_set_manager(const struct descriptor *channel);
void steering_count_answer(void);

/* A whole message. */
void steering_describe(struct line *line);

/* `restart` is called when the child first meets its limit. */
void steering_forget_after_fork(void (*restart)(void));
