#include "regions/suspension.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/binding.h"
#include "gc/tenure.h"

static uint64_t until_ns, last_pause_ns;
static bool may_be_in_force; /* spares most epochs a look at the clock */

bool suspension_is_in_force(void) {
    if (!LOAD_RELAXED(may_be_in_force))
        return false;
    bool is_in_force = os_coarse_now_ns() < LOAD_RELAXED(until_ns);
    if (!is_in_force)
        STORE_RELAXED(may_be_in_force, false);
    return is_in_force;
}

/* The verifier and stress make every end slow, and are there to exercise them. A private epoch
 * holds up only one of the threads that can run. */
void suspension_charge(const yak_event *ended, size_t wasted_bytes) {
    if (options.fixed_placement || options.verify || options.stress)
        return;
    size_t share =
        ended->stopped_world ? 1 : min_size(LOAD_RELAXED(thread_count), options_processor_count);
    const struct epoch_cost cost = {
        os_now_ns(),  ended->pause_ns / share, ended->allocated_bytes, ended->escaped_bytes,
        wasted_bytes, binding.has_barrier};
    uint64_t before = LOAD_RELAXED(until_ns);
    uint64_t after;
    do
        after = policy_suspend_epochs(before, &cost);
    while (!__atomic_compare_exchange_n(&until_ns, &before, after, true, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED));
    if (after > cost.now_ns) {
        STORE_RELAXED(last_pause_ns, cost.pause_ns);
        STORE_RELAXED(may_be_in_force, true);
    }
}

bool suspension_gives_up(const struct owner *region) {
    return suspension_is_in_force() &&
           owner_bytes(region) < policy_least_region(LOAD_RELAXED(last_pause_ns));
}

void suspension_tenure_regions(void) {
    size_t least_bytes = policy_least_region(LOAD_RELAXED(last_pause_ns));
    FOR_EACH_THREAD (thread) {
        const struct owner *innermost = thread->allocator.region;
        FOR_EACH_REGION (region, thread)
            if (owner_bytes(region) >= least_bytes)
                innermost = region->parent;
        if (innermost->depth)
            tenure_regions(thread, innermost);
    }
}
