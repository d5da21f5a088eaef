/* Driving a major collection one small step at a time. */
#pragma once

#include "heap/invariants.h"
#include "tests/support/native.h"

/* With no worker, only steps make progress. Under stress each increment does very little. */
static inline void start_stepping(bool verifies) {
    start_with((yak_options){.gc_threads = 1,
                             .stress = SIZE_MAX,
                             .pause_target = 1,
                             .concurrent_from = 1024 * MB,
                             .min_heap = 1024 * MB,
                             .verify = verifies});
}

static inline void step_to(enum phase phase) {
    while (gc_phase != phase)
        ck_assert_int_eq(yak_collect_step(16 * KB), 0);
}

/* Returns the number of steps. */
static inline size_t step_to_the_end(void) {
    size_t count = 1;
    while (yak_collect_step(16 * KB) == 0)
        count++;
    return count;
}
