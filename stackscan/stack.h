/* The words of a thread's stack and registers. */
#pragma once

#include "stackscan/thread.h"

typedef void word_range_fn(const word *begin, const word *end, void *context);

/* Sets the view that pauses will scan. Only the thread itself calls it; safe in a handler. */
void stack_set_view(struct thread *thread, const struct stack_view *view);

/* Whether the view is on a stack that is neither the thread's own nor its signal stack. The
 * program must have registered that one as a root range. */
bool stack_is_on_fiber(const struct thread *thread);

static inline bool stack_contains(const struct thread *thread, uintptr_t address) {
    return address >= thread->stack_low && address < thread->stack_high;
}

/* Shows memory that may be part unwritten, in a way that no sanitizer objects to. `thread`, which
 * may be NULL, is the one whose frames are there. */
void stack_visit_range(const struct thread *thread, uintptr_t low, uintptr_t high,
                       word_range_fn *visit, void *context);

/* Shows everything in the thread's view. */
void stack_each_range(const struct thread *thread, word_range_fn *visit, void *context);

/* Zeroes the dead stack just below the caller, and AVX's registers, so that neither the gaps
 * in later frames nor a signal's bring old addresses back into view. */
void stack_scrub(const struct thread *thread);
