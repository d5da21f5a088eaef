/* The floor: a bump arena for each thread, reset at the end of an epoch whatever still points into
 * it, and a second for lasting objects. They get huge pages, and have no barrier or collector. */
#pragma once

#include <string.h>

enum {
    ARENA_SMALL = 32
};

typedef struct {
    size_t size;
    bool is_lasting, has_refs;
} collector_type;

extern __thread char *arena_cursors[2]; /* by is_lasting */

static inline collector_type collector_define(const char *name, size_t size, uint64_t refs) {
    (void)name;
    return (collector_type){size, false, refs != 0};
}

#define collector_lasting(type) ((collector_type){(type).size, true, (type).has_refs})

/* A few stores that may run past the object are quicker than zeroing in bulk, or by its size. */
static inline void *collector_new_array(collector_type type, size_t count) {
    char *object = arena_cursors[type.is_lasting];
    size_t size = (count * type.size + 7) & ~(size_t)7;
    arena_cursors[type.is_lasting] += size;
    if (type.has_refs) {
        memset(object, 0, ARENA_SMALL);
        if (__builtin_expect(size > ARENA_SMALL, 0))
            memset(object, 0, size);
    }
    return object;
}

#define collector_new(type) collector_new_array(type, 1)
#define collector_store(slot, value) (void)(*(slot) = (value))
#define collector_add_root(slot) ((void)0)

void collector_epoch(const char *name, void (*body)(void *arg), void *arg);
