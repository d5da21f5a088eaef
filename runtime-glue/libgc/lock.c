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

void GC_alloc_unlock(void) {
    world_unlock();
}

void *GC_call_with_alloc_lock(GC_fn_type function, void *data) {
    lock_take();
    void *result = function(data);
    world_unlock();
    return result;
}
