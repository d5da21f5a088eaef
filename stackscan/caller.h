/* Narrows the view of an API function to that of its caller.
 *
 * A collector frame has padding and dead slots, where an address from an earlier epoch may lie.
 * Pages are reused, so that address is valid again and would keep a region alive. libunwind says
 * where the caller's stack ends and where its registers were saved. The answer is the same on every
 * call, so it is asked once for each function, when yak starts: a step costs microseconds, takes
 * the loader's lock, and uses descriptors that the program might later close.
 *
 * Without libunwind or unwind tables the view stays as wide as it was, which is always safe. */
#pragma once

#include "stackscan/view.h"

#include <stdbool.h>

struct frame_layout {
    uintptr_t site; /* the call that it was learnt for, or 0 */
    size_t frame_size;
    ptrdiff_t saved_at[VIEW_REGISTERS]; /* from `low`; -1 if still in its register */
};

/* Put first in a NOINLINE function. If it gives false, caller_learn is at work and the function
 * must return at once. */
#define VIEW_CAPTURE_CALLER(view)                                                                  \
    __extension__({                                                                                \
        static struct frame_layout layout;                                                         \
        view_capture(view);                                                                        \
        caller_narrow(view, &layout);                                                              \
    })

bool caller_narrow(struct stack_view *view, struct frame_layout *layout);

/* Loads libunwind and runs `call_each`, which calls every function that uses the macro. */
void caller_learn(void (*call_each)(void));
