#include "base/event_count.h"

#include "base/compiler.h"
#include "base/os.h"

uint32_t event_count_read(const struct event_count *event_count) {
    return __atomic_load_n(&event_count->count, __ATOMIC_SEQ_CST);
}

void event_count_wait(struct event_count *event_count, uint32_t seen, uint64_t spin_ns,
                      uint64_t timeout_ns) {
    for (uint64_t deadline = os_now_ns() + spin_ns; os_now_ns() < deadline; cpu_relax())
        if (event_count_read(event_count) != seen)
            return;
    __atomic_fetch_add(&event_count->sleepers, 1, __ATOMIC_SEQ_CST);
    os_futex_wait(&event_count->count, seen, timeout_ns);
    __atomic_fetch_sub(&event_count->sleepers, 1, __ATOMIC_SEQ_CST);
}

void event_count_signal(struct event_count *event_count) {
    __atomic_fetch_add(&event_count->count, 1, __ATOMIC_SEQ_CST);
    if (__atomic_load_n(&event_count->sleepers, __ATOMIC_SEQ_CST))
        os_futex_wake_all(&event_count->count);
}
