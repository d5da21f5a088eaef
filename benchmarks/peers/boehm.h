/* Boehm GC at its default heap sizes, with parallel marking and thread-local allocation. Objects
 * without references are allocated as atomic. */
#pragma once

#define GC_THREADS
#include <gc/gc.h>

typedef struct {
    size_t size;
    bool has_refs;
} collector_type;

static inline collector_type collector_define(const char *name, size_t size, uint64_t refs) {
    (void)name;
    return (collector_type){size, refs != 0};
}

void *collector_new_atomic_zeroed(size_t size);

static inline void *collector_new(collector_type type) {
    return type.has_refs ? GC_malloc(type.size) : collector_new_atomic_zeroed(type.size);
}

#define collector_new_refs(count) GC_malloc((count) * sizeof(void *))
#define collector_new_bytes GC_malloc_atomic
#define collector_store(slot, value) (void)(*(slot) = (value))
#define collector_add_root(slot) ((void)0) /* it scans static data */
#define collector_epoch(name, body, arg) (body)(arg)
#define collector_lasting(on) ((void)0)
