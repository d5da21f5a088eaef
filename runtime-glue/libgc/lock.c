#include "runtime-glue/libgc/lock.h"

#include "runtime-glue/libgc/abi.h"

/* Most holders only look in a table. */
enum {
    SPINS = 64
};

NOINLINE void lock_wait(void) {
    for (int i = 0; i < SPINS; i++) {
        cpu_relax();
        if (world_try_lock())
            return;
    }
    struct stack_view view;
    view_capture(&view);
    world_lock(this_thread, &view);
}

void GC_alloc_lock(void) {
    lock_take();
}

/* Guile moves a stack under the lock, and stores its new pointer just after. Waking a waiter takes
 * so long that its pause would nearly always fall in between, as libgc's does. */
void GC_alloc_unlock(void) {
    if (this_thread)
        world_unlock_with_grace(this_thread);
    else
        world_unlock();
}

void *GC_call_with_alloc_lock(GC_fn_type function, void *data) {
    lock_take();
    void *result = function(data);
    GC_alloc_unlock();
    return result;
}
