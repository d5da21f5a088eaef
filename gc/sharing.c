#include "gc/sharing.h"

#include "base/os.h"

#include <sched.h>
#include <string.h>

enum {
    SPINS_BEFORE_YIELD = 256,
    SPINS_BEFORE_SLEEP = 1024
};

#define SLEEP_NS UINT64_C(100000)

static void drop_for_rescan(struct tracer *tracer) {
    for (size_t i = 0; i < tracer->depth; i++)
        page_of(untagged(tracer->stack[i]))->needs_rescan = true;
    tracer->depth = 0;
    tracer->cycle->overflowed = true;
}

void sharing_spill(struct tracer *tracer, size_t count) {
    struct cycle *cycle = tracer->cycle;
    leaf_lock(&cycle->lock);
    if (VECTOR_RESERVE(&cycle->work, count)) {
        memcpy(cycle->work.items + cycle->work.count, tracer->stack, count * sizeof(uintptr_t));
        STORE_RELAXED(cycle->work.count, cycle->work.count + count);
        tracer->depth -= count;
        memmove(tracer->stack, tracer->stack + count, tracer->depth * sizeof(uintptr_t));
    } else {
        drop_for_rescan(tracer);
    }
    leaf_unlock(&cycle->lock);
}

void sharing_drop_all(struct tracer *tracer) {
    tracer->depth = 0;
    leaf_lock(&tracer->cycle->lock);
    STORE_RELAXED(tracer->cycle->work.count, 0);
    leaf_unlock(&tracer->cycle->lock);
}

void sharing_join(struct cycle *cycle) {
    leaf_lock(&cycle->lock);
    STORE_RELAXED(cycle->busy_markers, cycle->busy_markers + 1);
    leaf_unlock(&cycle->lock);
}

/* With the cycle's lock held and the stack empty. */
static bool take_shared_work(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    size_t count = min_size((cycle->work.count + 1) / 2, TRACER_STACK_SIZE / 4);
    if (!count)
        return false;
    STORE_RELAXED(cycle->work.count, cycle->work.count - count);
    memcpy(tracer->stack, cycle->work.items + cycle->work.count, count * sizeof(uintptr_t));
    tracer->depth = count;
    return true;
}

static void wait_for_work(const struct cycle *cycle) {
    for (size_t spins = 0; !LOAD_RELAXED(cycle->work.count) && LOAD_RELAXED(cycle->busy_markers);
         spins++) {
        if (spins < SPINS_BEFORE_YIELD)
            cpu_relax();
        else if (spins < SPINS_BEFORE_SLEEP)
            sched_yield();
        else
            os_sleep_ns(SLEEP_NS);
    }
}

bool sharing_find_work(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    leaf_lock(&cycle->lock);
    STORE_RELAXED(cycle->busy_markers, cycle->busy_markers - 1);
    bool found;
    while (!(found = take_shared_work(tracer)) && cycle->busy_markers) {
        STORE_RELAXED(cycle->idle_markers, cycle->idle_markers + 1);
        leaf_unlock(&cycle->lock);
        wait_for_work(cycle);
        leaf_lock(&cycle->lock);
        STORE_RELAXED(cycle->idle_markers, cycle->idle_markers - 1);
    }
    STORE_RELAXED(cycle->busy_markers, cycle->busy_markers + found);
    leaf_unlock(&cycle->lock);
    return found;
}
