/* Driving the marker that runs beside the program. */
#pragma once

#include "gc/background.h"
#include "gc/concurrent.h"
#include "gc/pause.h"
#include "gc/workers.h"
#include "stackscan/world.h"
#include "tests/support/native.h"

#include <unistd.h>

static const word *first_root;

static inline void show_first_root(struct marker *marker) {
    concurrent_add_roots(first_root, first_root + 1, marker);
}

static inline void mark_from(void *slot) {
    EXPECT(concurrent_start());
    first_root = slot;
    concurrent_take_roots(show_first_root);
}

static inline void mark_concurrently_from(void *slot) {
    struct stack_view view;
    view_capture(&view);
    world_lock_at(this_thread, &view);
    ck_assert(background_start_workers());
    pause_run(&(struct pause){this_thread, &(yak_event){0}, .work = mark_from, .context = slot});
    world_unlock();
}

/* Makes what `build` leaves old, lets go of `root->right`, and starts the marker from the one root
 * at `slot`. */
static inline void start_marking(bool verifies, void (*build)(void), void *slot) {
    start_with((yak_options){
        .concurrent_from = 1, .nursery = 256 * KB, .gc_threads = 2, .verify = verifies});
    apart(build);
    workers_hold();
    yak_collect();
    root->right = NULL;
    mark_concurrently_from(slot);
    workers_release();
}

static inline void wait_for_the_marker(void) {
    ck_assert(gc_phase != PHASE_IDLE);
    while (gc_phase == PHASE_MARKING)
        usleep(100);
}

static inline void churn_to_a_major_collection(void) {
    for (uint64_t before = yak_get_stats().major_count; yak_get_stats().major_count == before;)
        churn(KB);
}
