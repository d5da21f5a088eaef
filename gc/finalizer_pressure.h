/* How objects with finalizers bring on collections. Such an object stands for more than its own
 * bytes: at least its finalizer's record, and often a block from malloc or an open file. */
#pragma once

#include "stackscan/thread.h"

/* The binding keeps these up to date. */
extern HIDDEN struct finalizer_counts {
    _Atomic size_t due;
    _Atomic uint64_t run; /* or begun, since the start */
} finalizer_counts;

/* Counts the finalizers that wait for their objects to die. Any thread may call it. */
void finalizer_pressure_count(ptrdiff_t change);

/* Whether there are any. */
bool finalizer_pressure_any(void);

/* After the program has added one, with no lock held. If descriptors are running out, the thread's
 * next allocation takes the slow path. `self` may be NULL. */
void finalizer_pressure_check_descriptors(struct thread *self);

/* What those added since the last collection count for, as allocated bytes. */
size_t finalizer_pressure_bytes(void);

/* Whether a major collection is due, to close files. */
bool finalizer_pressure_wants_descriptors(void);

/* In a stopped world, after each collection. */
void finalizer_pressure_reset(bool is_major);
