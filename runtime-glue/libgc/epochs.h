/* Epochs without a barrier: see Note [Conservative] in heap/page.h. These are the door's. */
#pragma once

#include "stackscan/thread.h"

struct thread *epochs_require_thread(const char *action);
void epochs_end_from(struct thread *self, const struct stack_view *view, uint64_t serial);
