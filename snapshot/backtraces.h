/* Where sampled objects were allocated. Each distinct backtrace is kept once, for the life of the
 * process, and the object's ATTRIBUTE_BACKTRACE has its id. */
#pragma once

#include "heap/attributes.h"
#include "stackscan/thread.h"

enum {
    BACKTRACE_DEPTH = 24,
    BACKTRACE_UNKNOWN = 1 /* has no calls, and stands for those past the limit too */
};

struct backtrace {
    uint32_t count;
    bool is_vm_word;                  /* the one call is a word from yak_name_sites */
    uintptr_t calls[BACKTRACE_DEPTH]; /* return addresses, from the innermost */
};

/* Both are for an object that the calling thread has just allocated. Hold no lock. The second finds
 * the backtrace itself: from `return_address` on, or with 0 from the first call outside this
 * library. */
void backtraces_note(struct thread *self, const void *object, struct backtrace *backtrace);
void backtraces_note_caller(struct thread *self, const void *object, uintptr_t return_address);

/* Ids are below this count. Any thread may call these, at any time. */
size_t backtraces_count(void);
const struct backtrace *backtraces_get(backtrace_id id);
