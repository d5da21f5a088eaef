/* Finalizers. One sits in an attribute array of its object's page until the object is found dead,
 * and then in a queue, which is a root, until it runs. */
#pragma once

#include "gc/cycle.h"
#include "stackscan/thread.h"

/* Once marking has finished: queues the finalizers of condemned objects that are not marked, and
 * shows those objects to `marker`. In a stopped world. */
void finalizer_resurrect(struct cycle *cycle, yak_visitor *marker);

void finalizer_visit_due(yak_visitor *visitor);

/* Runs the queue, unless this thread is inside a finalizer already. Hold no lock. */
size_t finalizer_run_due(struct thread *self);

/* Queues the finalizer of a dead object that will be kept, or runs it if it is prompt. If the queue
 * has no room, the object keeps its finalizer for the next collection. In a stopped world. */
void finalizer_make_due(struct object object);
