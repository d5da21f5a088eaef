#include "gc/limits.h"

#include "base/options.h"
#include "heap/pool.h"

static struct {
    size_t ceiling, grant, young;
    bool are_managed;
} limits;

void limits_start(void) {
    limits.ceiling = options.max_heap;
    limits.grant = LIMITS_NO_GRANT;
    limits.young = options.nursery;
}

size_t limits_ceiling(void) {
    return LOAD_RELAXED(limits.ceiling);
}

size_t limits_heap(void) {
    return min_size(limits_ceiling(), LOAD_RELAXED(limits.grant));
}

size_t limits_young(void) {
    return LOAD_RELAXED(limits.young);
}

size_t limits_young_in_force(void) {
    return limits_young() < limits_heap() ? limits_young() : 0;
}

bool limits_are_managed(void) {
    return LOAD_RELAXED(limits.are_managed);
}

static void apply(void) {
    pool_set_limit(limits_heap());
}

void limits_set_ceiling(size_t bytes) {
    STORE_RELAXED(limits.ceiling, min_size(bytes, heap.capacity));
    apply();
}

void limits_set_grant(size_t bytes) {
    STORE_RELAXED(limits.grant, bytes);
    apply();
}

void limits_set_young(size_t bytes) {
    STORE_RELAXED(limits.young, bytes);
}

void limits_set_managed(bool is_managed) {
    STORE_RELAXED(limits.are_managed, is_managed);
}
