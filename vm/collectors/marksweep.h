/* Mark and sweep over malloc. Included by memory/collector.h. */
#pragma once

typedef int collector_epoch;

extern bool marksweep_is_wanted;

void *marksweep_allocate(size_t size, bool holds_values);
void marksweep_pause(void);

static inline value *collector_new_values(size_t count) {
    return marksweep_allocate(count * sizeof(value), true);
}

static inline void *collector_new_bytes(size_t size) {
    return marksweep_allocate(size, false);
}

static inline void collector_store(value *slot, value v) {
    __atomic_store_n(slot, v, __ATOMIC_RELEASE);
}

static inline void collector_poll(void) {
    if (__builtin_expect(__atomic_load_n(&marksweep_is_wanted, __ATOMIC_RELAXED), 0))
        marksweep_pause();
}
