/* What the files of wrappers share. */
#pragma once

#include "base/compiler.h"
#include "base/os.h"
#include "base/redirect.h"
#include "stackscan/thread.h"

#include <stdbool.h>

/* Each file has an array `table`, in the order of an enum with a CALL_ for each function. */
#define REDIRECTION(name) [CALL_##name] = {#name, (redirected_fn *)wrap_##name, NULL},
#define REAL(name) ((__typeof__(name) *)__atomic_load_n(&table[CALL_##name].real, __ATOMIC_ACQUIRE))

extern HIDDEN const struct redirections exec_wrappers, handler_wrappers, process_wrappers,
    wait_wrappers;

/* The calling thread, or NULL if it is not attached. A child that shares its parent's memory and
 * thread-local variables must not be taken for the parent. */
static inline struct thread *wrappers_own_thread(void) {
    struct thread *self = this_thread;
    return self && unlikely(self->shares_locals) && os_thread_id() != self->kernel_id ? NULL : self;
}

/* Wraps the signal handlers that the program installed before. */
void handlers_wrap_existing(void);

enum {
    SYSTEM_CALL_WORDS = 7 /* the number, and six arguments */
};

/* Passes the words to glibc's `syscall`, which is `real`, as a wait if the call is one. */
long waits_make_system_call(redirected_fn *real, const word words[SYSTEM_CALL_WORDS]);

/* As the collector starts, with no lock held that a library's constructor could want. Only the
 * first call does anything. */
void intercept_libc(void);
