/* A thread's ambiguous roots: its registers, its stacks and its thread-local variables.
 *
 * Note [Stacks]. The live part of a thread's own stack runs up from its stack pointer, but only if
 * that is the innermost frame there. A fiber or a signal handler may be running elsewhere, or in a
 * local array of some outer frame, with live frames below it. Nothing says where those end, so then
 * all of the stack counts.
 *
 * The bounds that glibc reports are not trusted to be readable. The main stack is mapped only as
 * far as it has grown, and a program may put a guard page anywhere. */
#pragma once

#include "stackscan/thread.h"

#include <ucontext.h>

typedef void word_range_fn(const word *begin, const word *end, void *context);

/* Once, before any other call. */
void stack_init(void);

/* Sets the view that pauses will scan. Only the thread itself calls it; safe in a handler. */
void stack_set_view(struct thread *thread, const struct stack_view *view);

/* First in a signal handler, which must put back what this returns before it returns itself. */
struct signal_stack stack_enter_handler(struct thread *self, const ucontext_t *context);

/* For each root range, on the thread that registers it and on each that attaches later. It has the
 * form of an address_range_fn. */
void stack_note_range(uintptr_t low, uintptr_t high, void *context);

/* Finds out what the view takes in, for all the calls below. The thread is stopped, or is the
 * caller in a no-pause section. */
void stack_find_live_part(struct thread *thread);

/* Whether the view is on a stack that is neither the thread's own nor its signal stack. */
bool stack_is_on_fiber(const struct thread *thread);

static inline bool stack_contains(const struct thread *thread, uintptr_t address) {
    return address >= thread->stack.low && address < thread->stack.high;
}

/* Widens the live part to all of the thread's own stack. */
void stack_take_whole(struct thread *thread);

/* Shows memory that may be part unwritten, in a way that no sanitizer objects to. It may leave out
 * words that do not point into the heap. `thread`, which may be NULL, is the one whose frames are
 * there. */
void stack_visit_range(const struct thread *thread, uintptr_t low, uintptr_t high,
                       word_range_fn *visit, void *context);

/* Likewise shows everything in the thread's view. */
void stack_each_range(const struct thread *thread, word_range_fn *visit, void *context);

/* Zeroes the dead stack just below the caller, and AVX's registers, so that neither the holes
 * in later frames nor a signal's bring old addresses back into view. */
void stack_scrub(struct thread *self);
