/* The program's side of being steered from outside: it carries out orders, waits for memory, and
 * tells its state.
 *
 * Note [Steering]. An order is carried out by the next thread that takes the allocator's slow path,
 * since a program's callbacks may count on running on its own threads. A managed heap
 * collects by its own policy, with the headroom that the manager grants. At its limit it tells the
 * manager, and waits for a new limit or an order. */
#pragma once

#include "base/descriptor.h"
#include "base/line.h"
#include "gc/collect.h"

/* A collection that is asked for from outside the process. Each includes those before it. */
enum order {
    ORDER_NONE,
    ORDER_MINOR,
    ORDER_MAJOR,
    ORDER_COMPACT
};

extern HIDDEN enum order steering_pending_order;

/* Carries out the pending order, if there is one. Hold no lock. */
void steering_obey(struct thread *self);

/* The allocator's slow path, for every binding: obeys an order, runs any collection that is due,
 * and takes the memory. At the limit it waits for a manager, or collects. If the attempt has no
 * memory after this, there is none. Hold no lock. */
void allocate_or_collect(struct attempt *attempt);

/* ---- For the control thread ---- */

void steering_order(enum order order);

/* After a change of limits, or of the manager. */
void steering_wake_waiters(void);

/* The manager is told of each wait, and of each order that is done. `channel` must stay open, since
 * other threads may be about to use it. */
void steering_set_manager(const struct descriptor *channel);
void steering_count_answer(void);

/* A whole message. */
void steering_describe(struct line *line);

/* `restart` is called when the child first meets its limit. */
void steering_forget_after_fork(void (*restart)(void));
