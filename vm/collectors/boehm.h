/* Boehm GC. Included by memory/collector.h. */
#pragma once

#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#include <gc/gc.h>

typedef int collector_epoch;

static inline value *collector_new_values(size_t count) {
    return GC_malloc(count * sizeof(value));
}

static inline void *collector_new_bytes(size_t size) {
    void *bytes = GC_malloc_atomic(size);
    return bytes ? memset(bytes, 0, size) : NULL;
}

static inline void collector_store(value *slot, value v) {
    __atomic_store_n(slot, v, __ATOMIC_RELEASE);
}

static inline void collector_poll(void) {
}
