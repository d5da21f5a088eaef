/* When epochs cost more than they are worth. Their ends may take a fixed share of the time, which a
 * leaky bucket meters. What any collector would have spent on the same objects is not counted. */
#include "gc/policy.h"

enum {
    TIME_DIVISOR = 16,
    OVERHEAD_NS = 500, /* of an epoch, outside its pause */
    WASTED_BYTES_PER_NS = 2,
    NS_PER_ESCAPED_BYTE = 2,
    SAVED_BYTES_PER_NS = 4, /* without a barrier, where every other collection is a major one */
    LEAST_BYTES_PER_NS = 4,
    KEPT_BYTES_PER_NS = 16
};

/* Of ends that may come one after another, before any epoch is ignored. */
#define BURST_NS (5 * NS_PER_MS)

uint64_t policy_suspend_epochs(uint64_t until_ns, const struct epoch_cost *cost) {
    uint64_t cost_ns = cost->pause_ns + OVERHEAD_NS + cost->wasted_bytes / WASTED_BYTES_PER_NS;
    uint64_t due_ns = NS_PER_ESCAPED_BYTE * min_size(cost->escaped_bytes, cost->allocated_bytes) +
                      (cost->has_barrier ? 0 : cost->allocated_bytes / SAVED_BYTES_PER_NS);
    return max_size(until_ns, excess_of(cost->now_ns, TIME_DIVISOR * BURST_NS)) +
           TIME_DIVISOR * excess_of(cost_ns, due_ns);
}

size_t policy_least_region(uint64_t last_pause_ns) {
    return LEAST_BYTES_PER_NS * last_pause_ns;
}

/* A large region is worth a longer pause, since its garbage would stay until a major collection. */
uint64_t policy_evacuation_ns(uint64_t target_ns, size_t region_bytes) {
    return max_size(target_ns / 4 * 3, region_bytes / KEPT_BYTES_PER_NS);
}
