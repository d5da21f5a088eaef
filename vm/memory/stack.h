/* A thread's value stack, which is all of its roots.
 *
 * A collector may stop the thread between any two instructions, so there is no exact stack pointer
 * to be had. The thread publishes the end of its current frame before it uses that frame. Slots
 * below that may be dead, but never dangle, since each collection clears the ones above. */
#pragma once

#include "vm/memory/value.h"

#include <string.h>

struct stack {
    value *base;
    value *volatile top;
    value *volatile high_water; /* no frame has started above it since the last clearing */
};

/* Of all the code compiled so far, in slots. */
extern size_t stack_largest_frame;

static inline void stack_set_top(struct stack *stack, value *top) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    stack->top = top;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* For the collector, before it scans from the base to the top. */
static inline void stack_clear_dead_slots(struct stack *stack) {
    value *end = stack->high_water + stack_largest_frame;
    if (stack->top < end)
        memset(stack->top, 0, (size_t)(end - stack->top) * sizeof *end);
    if (stack->top < stack->high_water)
        stack->high_water = stack->top;
}
