/* malloc, whether glibc's or mimalloc. Each object is noted, and freed when its epoch ends. */
#pragma once

#include <stdlib.h>

typedef struct {
    size_t size;
    bool has_refs, is_lasting;
} collector_type;

struct ledger {
    void **blocks;
    size_t count, capacity;
};

extern __thread struct ledger ledger;

void ledger_grow(void);

static inline collector_type collector_define(const char *name, size_t size, uint64_t refs) {
    (void)name;
    return (collector_type){size, refs != 0, false};
}

#define collector_lasting(type) ((collector_type){(type).size, (type).has_refs, true})

void *malloc_zeroed(size_t size);

static inline void *collector_new_array(collector_type type, size_t count) {
    void *block = type.has_refs ? malloc_zeroed(count * type.size) : malloc(count * type.size);
    if (type.is_lasting)
        return block;
    if (ledger.count == ledger.capacity)
        ledger_grow();
    return ledger.blocks[ledger.count++] = block;
}

#define collector_new(type) collector_new_array(type, 1)
#define collector_store(slot, value) (void)(*(slot) = (value))
#define collector_add_root(slot) ((void)0)

void collector_epoch(const char *name, void (*body)(void *arg), void *arg);
