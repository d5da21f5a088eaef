/* Threads coming and going. */
#pragma once

#include "stackscan/thread.h"

/* Lets a thread that exits without detaching be detached. */
bool attach_init(void);

/* Attaches this thread for the first time. Reports a failure and returns -1. */
int attach_new_thread(void);

/* Ends the thread's open epochs, and forgets it. */
void attach_drop_thread(struct thread *self, const struct stack_view *view);

/* The calling thread if it is attached, even in a blocking section, where this_thread is NULL. */
struct thread *attach_find_self(void);

void attach_enter_blocking(struct thread *self, const struct stack_view *view);
void attach_leave_blocking(struct thread *self);

/* Under the world lock, for a thread with no open epoch that is the caller or is gone. */
void attach_destroy(struct thread *thread);
