/* An event count. A waiter reads it, checks its own condition, then waits for the count to change;
 * whoever changes the condition signals afterwards. Safe in a signal handler. */
#pragma once

#include <stdint.h>

struct beacon {
    uint32_t count;
    uint32_t sleepers;
};

uint32_t beacon_read(const struct beacon *beacon);

/* Spins for `spin_ns`, then sleeps for at most `timeout_ns` unless that is 0. May return early. */
void beacon_wait(struct beacon *beacon, uint32_t seen, uint64_t spin_ns, uint64_t timeout_ns);

void beacon_signal(struct beacon *beacon);
