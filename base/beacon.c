#include "base/beacon.h"

#include "base/compiler.h"
#include "base/os.h"

uint32_t beacon_read(const struct beacon *beacon) {
    return __atomic_load_n(&beacon->count, __ATOMIC_SEQ_CST);
}

void beacon_wait(struct beacon *beacon, uint32_t seen, uint64_t spin_ns, uint64_t timeout_ns) {
    for (uint64_t deadline = os_now_ns() + spin_ns; os_now_ns() < deadline; cpu_relax())
        if (beacon_read(beacon) != seen)
            return;
    __atomic_fetch_add(&beacon->sleepers, 1, __ATOMIC_SEQ_CST);
    os_futex_wait(&beacon->count, seen, timeout_ns);
    __atomic_fetch_sub(&beacon->sleepers, 1, __ATOMIC_SEQ_CST);
}

void beacon_signal(struct beacon *beacon) {
    __atomic_fetch_add(&beacon->count, 1, __ATOMIC_SEQ_CST);
    if (__atomic_load_n(&beacon->sleepers, __ATOMIC_SEQ_CST))
        os_futex_wake_all(&beacon->count);
}
