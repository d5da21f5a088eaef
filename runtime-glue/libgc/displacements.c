#include "runtime-glue/libgc/displacements.h"

#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/print.h"

size_t displacements_size_bias;

static uint64_t registered[DISPLACEMENT_LIMIT / 64] = {1};

void displacements_apply(void) {
    heap.displacements = GC_all_interior_pointers ? NULL : registered;
    STORE_RELAXED(displacements_size_bias, GC_all_interior_pointers ? 0 : SIZE_MAX);
}

void GC_set_all_interior_pointers(int value) {
    lock_take();
    GC_all_interior_pointers = value != 0;
    if (heap.base)
        displacements_apply();
    world_unlock();
}

void GC_register_displacement(size_t offset) {
    if (offset >= DISPLACEMENT_LIMIT)
        print_abort("cannot register the displacement %zu: the limit is %d", offset,
                    DISPLACEMENT_LIMIT - 1);
    lock_take();
    bit_set(registered, offset);
    world_unlock();
}
