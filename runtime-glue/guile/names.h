/* Scheme's own names for what a Guile 3.0 program allocates and holds: the calls that it is in, and
 * its global variables. They are read from the structures that Guile's public headers describe,
 * since no call into Guile is safe inside an allocation. Every address is checked before it is
 * read. */
#pragma once

#include "snapshot/backtraces.h"

/* Takes the loader's lock. */
bool guile_is_loaded(void);

/* Adds the calls of the calling thread's VM, as addresses in its compiled files. `batch_head` is
 * where the thread last had GC_generic_malloc_many put a list. Hold no lock. */
void guile_backtrace(void *const *batch_head, struct backtrace *backtrace);

/* A yak_label_fn for libgc's normal kind. */
void guile_label(const void *object, yak_visitor *visitor);
