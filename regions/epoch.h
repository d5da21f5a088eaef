/* Starting and ending epochs. Hold no lock: ending one may run handlers and finalizers. */
#pragma once

#include "stackscan/thread.h"

/* ---- A thread's chain of regions ---- */

/* Each call is made with pauses excluded. */

/* Closes the innermost region, which has no pages left. */
void region_close(struct thread *thread);

/* Passes the thread's closed regions on to other threads. */
void region_release_spares(struct thread *thread);

/* ---- Epochs ---- */

enum {
    EPOCH_DEPTH_LIMIT = 100000
};

/* Reports a failure and returns NULL. */
struct owner *epoch_start(struct thread *self, const char *name);

bool epoch_is_open(const struct thread *self, uint64_t serial);

/* Ends, innermost first, every open epoch that started no earlier than `serial`. */
void epoch_end_from(struct thread *self, const struct stack_view *view, uint64_t serial);
