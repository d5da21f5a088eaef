/* Boehm GC, with parallel marking and thread-local allocation. Objects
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

static inline void *collector_new_array(collector_type type, size_t count) {
    return type.has_refs ? GC_malloc(count * type.size) : GC_malloc_atomic(count * type.size);
}

#define collector_lasting(type) (type)
#define collector_new(type) collector_new_array(type, 1)
#define collector_store(slot, value) (void)(*(slot) = (value))
#define collector_add_root(slot) ((void)0) /* it scans static data */
#define collector_epoch(name, body, arg) (body)(arg)
