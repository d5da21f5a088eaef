/* The roots that the program registers, and the walk over all roots. */
#pragma once

#include "stackscan/stack.h"

/* Where a cycle's roots go. `visitor` is shown those that can be updated, and `visit_range` those
 * that cannot. Either may be NULL. */
struct root_sink {
    yak_visitor *visitor;
    word_range_fn *visit_range;
    void *context;
};

/* The thread's stack, registers and callbacks. It is stopped, or is the caller. */
void roots_visit_thread(const struct thread *thread, struct root_sink sink);

/* Those of no thread. In a stopped world. */
void roots_visit_shared(struct root_sink sink);

/* Every root but those of `except`, which may be NULL. In a stopped world. */
void roots_visit_all_but(const struct thread *except, struct root_sink sink);

/* libyak's find_roots hook. */
struct root_finder;
void roots_find_all(struct root_finder *finder);

/* Shows each object in a region that may have references, alive or not. In a stopped world. */
typedef void object_fn(const struct page *page, char *object, void *context);
void roots_each_region_object(object_fn *visit, void *context);

/* Whether yak_root_add was given this slot. In a stopped world. */
bool roots_has_slot(const word *slot);

/* Whether a root that all threads share may point into the region. In a no-pause section. */
bool roots_may_reach(const struct owner *region);

/* Has the roots and ranges in the calling thread's stack and thread-local variables removed when
 * it exits, attached or not. Hold no lock. */
void roots_watch_thread(void);

/* Removes those that start in that memory. With pauses excluded. */
void roots_forget_within(uintptr_t low, uintptr_t high);
