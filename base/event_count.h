/* An event count. A waiter reads it, checks its own condition, then waits for the count to change;
 * whoever changes the condition signals afterwards. Safe in a signal handler. */
#pragma once

#include <stdint.h>

struct event_count {
    uint32_t count;
    uint32_t sleepers;
};

uint32_t event_count_read(const struct event_count *event_count);

/* Spins for `spin_ns`, then sleeps for at most `timeout_ns` unless that is 0. May return early. */
void event_count_wait(struct event_count *event_count, uint32_t seen, uint64_t spin_ns,
                      uint64_t timeout_ns);

void event_count_signal(struct event_count *event_count);
