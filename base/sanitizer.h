/* What AddressSanitizer and Valgrind are told. They are found as the program runs, so one build of
 * the library serves. */
#pragma once

#include "base/compiler.h"

#include <pthread.h>
#include <stdbool.h>

extern HIDDEN bool sanitizer_is_present;

/* Once the heap is created. Blocks from malloc that only it points to are not leaks. */
void sanitizer_start(const void *heap_start, size_t heap_size);

void sanitizer_set_access(const void *start, size_t size, bool is_allowed);

static inline void sanitizer_allow(const void *start, size_t size) {
    if (unlikely(sanitizer_is_present))
        sanitizer_set_access(start, size, true);
}

static inline void sanitizer_forbid(const void *start, size_t size) {
    if (unlikely(sanitizer_is_present))
        sanitizer_set_access(start, size, false);
}

/* Turns Valgrind's reports off for this thread, and on again. */
void sanitizer_mute(bool is_muted);

/* Copies words that may never have been written, or may be out of bounds, without a report. */
void sanitizer_copy_quietly(word *to, const word *from, size_t count);

/* AddressSanitizer may keep a thread's locals in frames off its stack. The first gives the calling
 * thread's, or NULL. The second finds the live frame that a word points into. */
void *sanitizer_fake_stack(void);
bool sanitizer_find_fake_frame(void *fake_stack, uintptr_t address, const word **begin,
                               const word **end);

/* For a mutex whose holder may be stopped, so that a waiter must take the stop signal.
 * ThreadSanitizer would hold that back in pthread_mutex_lock. */
static inline void sanitizer_lock_stoppably(pthread_mutex_t *lock) {
#ifdef __SANITIZE_THREAD__
    while (pthread_mutex_trylock(lock) != 0)
        sched_yield();
#else
    pthread_mutex_lock(lock);
#endif
}
