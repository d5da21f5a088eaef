/* What every pause does before and after its own work. */
#pragma once

#include "stackscan/thread.h"

/* Starts the event's clock, and notes the heap's size. */
void pause_start(const struct thread *self, yak_event *event);

/* Under the world lock, before the stop: pause_start. Returns whether helpers can mark, which are
 * started only for `traced_bytes` or more. */
bool pause_prepare(const struct thread *self, yak_event *event, size_t traced_bytes);

void pause_stop_world(const struct thread *self, yak_event *event);
void pause_resume_world(const struct thread *self, const yak_event *event);

/* Stops the event's clock and publishes it. Hold no lock. */
void pause_finish(yak_event *event);

/* What is owed before control goes back to the program: finalizers, and a clean stack. */
void pause_follow_up(struct thread *self);

/* A pause of its own that only verifies the heap, if that option is on. Hold no lock. */
void pause_to_verify(struct thread *self, const struct stack_view *view, const char *when);
