/* Roots in a thread's own memory: its stack and its thread-local variables. They are removed as the
 * thread exits, before that memory is freed. The thread need not be attached. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Removes every root within these addresses. It is called while no pause can begin. */
typedef void roots_forget_fn(uintptr_t low, uintptr_t high);

/* Has `forget_roots` called as the calling thread exits. Every caller passes the same function. */
void local_roots_watch_thread(roots_forget_fn *forget_roots);

/* Whether the address is on the stack of the calling thread, which is being watched. */
bool local_roots_are_on_stack(uintptr_t address);
