/* What differs between the two libraries in the code that they share. Each defines `door`. */
#pragma once

#include "runtime-glue/common/attempt.h"

/* A collection that is asked for from outside the process. Each includes those before it. */
enum order {
    ORDER_NONE,
    ORDER_MINOR,
    ORDER_FULL,
    ORDER_COMPACT
};

struct door {
    /* The calling thread, attached. Reports that it cannot `action` and returns NULL. */
    struct thread *(*require_thread)(const char *action);

    /* As epoch_end_from in regions/epoch.h. */
    void (*end_epochs)(struct thread *self, const struct stack_view *view, uint64_t serial);

    /* Collects, ever harder, until the attempt has its memory or nothing is left to try. */
    void (*collect_for_room)(struct attempt *attempt);

    /* The first runs the collection, or the nearest that it can, and the second the finalizers,
     * which may themselves have to wait for memory. They hold no lock. */
    void (*obey)(struct thread *self, enum order order);
    void (*follow_order)(struct thread *self);

    size_t (*count_due_finalizers)(void);

    /* These may be NULL, and run under the world lock. The first is false for want of memory. */
    bool (*adopt_thread)(struct thread *self);
    void (*forget_thread)(struct thread *thread);
    void (*after_fork_in_child)(void);

    /* At exit, in a library that can look for leaks. */
    void (*report_leaks)(void);
};

extern HIDDEN const struct door door;
