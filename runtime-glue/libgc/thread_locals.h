/* Thread-local variables as roots. This knows how glibc lays them out. */
#pragma once

#include "stackscan/stack.h"

#include <link.h>

/* Before the first collection. It takes the loader's lock. */
void thread_locals_learn_layout(void);

uintptr_t thread_locals_pointer(void);

/* Before each cycle, for every loaded object, under the lock. */
void thread_locals_forget_modules(void);
void thread_locals_note_module(const struct dl_phdr_info *object);

/* In a stopped world. */
void thread_locals_each_range(const struct thread *thread, word_range_fn *visit, void *context);
