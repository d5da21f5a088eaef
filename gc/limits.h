/* The limits on the heap, which may change while the program runs. Any thread may read them at any
 * time. They change under the world lock. */
#pragma once

#include "base/locks.h"
#include "heap/pool.h"

#define LIMITS_NO_GRANT SIZE_MAX

struct limits {
    _Atomic size_t ceiling; /* on the heap's pages, set by the user or the program */
    _Atomic size_t grant;   /* the part of that which a manager allows */
    _Atomic size_t young;
    _Atomic size_t headroom;  /* that the manager lets it grow by between major collections, or 0 */
    _Atomic bool are_managed; /* at its grant the heap waits for the manager */
};

extern HIDDEN struct limits limits;

static inline size_t limits_heap(void) {
    return min_size(limits.ceiling, limits.grant);
}

/* What is kept free for objects, if a collection or the program can make that much room. */
static inline size_t limits_reserve(void) {
    return limits_heap() / 8;
}

/* 0 if the heap's limit comes first. */
static inline size_t limits_young_in_force(void) {
    return limits.young < limits_heap() ? limits.young : 0;
}

/* Sets the ceiling or the grant, and gives back the free pages that no longer fit. */
static inline void limits_set(_Atomic size_t *limit, size_t bytes) {
    ASSERT(world_lock_is_mine());
    *limit = bytes;
    pool_set_limit(limits_heap());
}
