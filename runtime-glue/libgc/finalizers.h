/* libgc's finalizers, in its four orders. One waits in a registry until its object is found
 * unreachable, and then in a queue, which is a root, until it runs. */
#pragma once

#include "gc/tracer.h"
#include "runtime-glue/libgc/registry.h"
#include "stackscan/stack.h"
#include "stackscan/thread.h"

extern HIDDEN struct registry finalizers_waiting;

/* In a stopped world. The second comes once the roots' marking has finished, and says whether some
 * wait for those that it queued. */
void finalizers_each_root(word_range_fn *visit, void *context);
bool finalizers_queue_unreachable(struct tracer *tracer);

/* Under the lock, once the world runs again: tells the program what that found. */
void finalizers_report(void);

/* Runs those that are due, or notifies a program that runs them itself. Hold no lock. */
void finalizers_dispatch(struct thread *self);

/* Under the lock. */
void finalizers_forget(uintptr_t object);

/* Whether none is due or running. */
bool finalizers_are_idle(void);
