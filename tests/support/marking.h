/* Driving the marker that runs beside the program. */
#pragma once

#include "gc/background.h"
#include "gc/concurrent.h"
#include "tests/support/native.h"

#include <unistd.h>

/* Makes what `build` leaves old, lets go of `root->right`, and starts the marker from the one root
 * at `seed`. */
static inline void start_marking(bool verifies, void (*build)(void), void *seed) {
    start_with((yak_options){
        .concurrent_from = 1, .nursery = 256 * KB, .gc_threads = 2, .verify = verifies});
    apart(build);
    background_hold();
    yak_collect();
    root->right = NULL;
    ck_assert(background_prepare() && background_mark());
    concurrent_add_roots(seed, (word *)seed + 1, NULL);
    background_release();
}

static inline void wait_for_the_marker(void) {
    ck_assert(background_is_marking());
    while (!background_has_caught_up())
        usleep(100);
}

static inline void churn_to_a_major_collection(void) {
    for (uint64_t before = yak_get_stats().major_count; yak_get_stats().major_count == before;)
        churn(KB);
}
