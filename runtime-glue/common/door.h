/* What differs between the two libraries in the code that they share. Each defines `door`. */
#pragma once

#include "stackscan/thread.h"

struct door {
    /* The calling thread, attached. Reports that it cannot `action` and returns NULL. */
    struct thread *(*require_thread)(const char *action);

    /* As epoch_end_from in regions/epoch.h. */
    void (*end_epochs)(struct thread *self, const struct stack_view *view, uint64_t serial);

    /* These may be NULL, and run under the world lock. The first is false for want of memory. */
    bool (*adopt_thread)(struct thread *self);
    void (*forget_thread)(struct thread *thread);
    void (*after_fork_in_child)(void);
};

extern HIDDEN const struct door door;
