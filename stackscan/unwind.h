/* The two uses of libunwind. Its functions are looked up and never linked, because linking it would
 * put its _Unwind_* functions in place of the C++ runtime's. */
#pragma once

#include "stackscan/thread.h"
#include "stackscan/view.h"

#include <stdbool.h>

/* ---- Backtraces ---- */

/* Backtraces, for naming and telling apart. Nothing that keeps an object alive depends on them.
 *
 * libunwind takes the loader's lock with every signal blocked. So it runs either on a thread that
 * counts as stopped, or on one that took that lock before it stopped the others. */

struct frame {
    uintptr_t ip;  /* the return address of the call that it is in */
    uintptr_t low; /* the frame runs from here to the next one's */
};

/* Each returns the number of frames, from the one that holds `address` outwards. The first is for
 * the calling thread, which holds no lock. The second is for a stopped one, and finds none unless
 * the pause holds backtrace_lock and the loader's lock.
 */
size_t backtrace_own(struct thread *self, uintptr_t address, struct frame *frames, size_t most);
size_t backtrace_stopped(const struct thread *thread, uintptr_t address, struct frame *frames,
                         size_t most);

/* The return addresses alone, from the innermost. This is many times quicker than backtrace_own,
 * since libunwind keeps the size of each frame that it has met. Hold no lock. */
size_t backtrace_calls(struct thread *self, uintptr_t *calls, size_t most);

/* Held around a fork, and around the collector's other uses of the loader's lock that the world
 * lock does not cover. */
void backtrace_lock(void);
void backtrace_unlock(void);

/* Whether this thread is inside libunwind. */
bool backtrace_is_unwinding(void);

/* ---- The caller's view ---- */

/* Narrows the view of an API function to that of its caller.
 *
 * A collector frame has padding and dead slots, where an address from an earlier epoch may lie.
 * Pages are reused, so that address is valid again and would keep a region alive. libunwind says
 * where the caller's stack ends and where its registers were saved. The answer is the same on every
 * call, so it is asked once for each function, when yak starts: a step costs microseconds, takes
 * the loader's lock, and uses descriptors that the program might later close.
 *
 * Without libunwind or unwind tables the view stays as wide as it was, which is always safe. */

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
