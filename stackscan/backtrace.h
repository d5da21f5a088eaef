/* Backtraces, for naming and telling apart. Nothing that keeps an object alive depends on them.
 *
 * libunwind takes the loader's lock with every signal blocked. So it runs either on a thread that
 * counts as stopped, or on one that took that lock before it stopped the others. */
#pragma once

#include "stackscan/thread.h"

struct frame {
    uintptr_t ip;  /* the return address of the call that it is in */
    uintptr_t low; /* the frame runs from here to the next one's */
};

/* Each returns the number of frames, from the one that holds `address` outwards. The first is for
 * the calling thread, which holds no lock. The second is for a stopped one, inside backtrace_hold.
 */
size_t backtrace_own(struct thread *self, uintptr_t address, struct frame *frames, size_t most);
size_t backtrace_stopped(const struct thread *thread, uintptr_t address, struct frame *frames,
                         size_t most);

/* Under the world lock: begins a stop, and runs `body`, which calls world_stop and world_resume. If
 * the stop is slow the loader's lock is let go first, and backtrace_stopped finds no frames. */
void backtrace_hold(const struct thread *self, void (*body)(void *context), void *context);

/* Held around a fork, and around the collector's other uses of the loader's lock that the world
 * lock does not cover. */
void backtrace_lock(void);
void backtrace_unlock(void);

/* The first goes around each use of libunwind, and the second says whether this thread is in one.
 */
void backtrace_note_unwinding(bool begins);
bool backtrace_is_unwinding(void);
