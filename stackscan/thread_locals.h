/* Thread-local variables and pthread_setspecific values. This knows how glibc lays them out.
 *
 * The size of a library's block of variables comes from the loader's list, which cannot be read in
 * a stopped world. So a copy is kept, and a pause finds out whether it still serves. */
#pragma once

#include "stackscan/thread.h"

/* Before the first thread attaches, with no lock held. Returns the size of the static block. */
size_t thread_locals_learn_layout(void);

/* At the start, or under the world lock with the world running: makes a new copy, for the next call
 * below. */
void thread_locals_list_modules(void);

/* In a stopped world. False if a thread may have used a library that was loaded after the copy was
 * made. Once it has been made again, it serves for what the threads have used by now. */
bool thread_locals_catch_up(void);

/* The same question for the calling thread alone, in a no-pause section. */
bool thread_locals_are_listed(const struct thread *self);

/* Shows those that do not lie on the thread's own stack. It is stopped, or is the caller. */
void thread_locals_each_range(const struct thread *thread, address_range_fn *visit, void *context);

/* Where a stopped thread has the variables of that module, or 0 if it has none yet. */
uintptr_t thread_locals_block(const struct thread *thread, size_t module_id);

/* Shows the calling thread's blocks, by the loader's own list. Hold no lock. */
void thread_locals_each_own_block(address_range_fn *visit, void *context);
