/* The floor: a bump arena for each thread, reset at the end of an epoch whatever still points into
 * it. It gets huge pages, and has no limit check, barrier or collector. */
#pragma once

#include <string.h>

typedef size_t collector_type;

/* Where allocation goes on, and where it will once collector_lasting switches. */
extern __thread char *arena_cursor, *arena_other_cursor;

#define collector_define(name, size, refs) (size)

static inline void *collector_new_bytes(size_t size) {
    void *object = arena_cursor;
    arena_cursor += (size + 7) & ~(size_t)7;
    return object;
}

/* Zeroes ahead in bulk, which is faster than a memset of unknown size for each object. */
extern __thread char *arena_zeroed_to, *arena_other_zeroed_to;
void arena_zero_ahead(char *from);

static inline void *collector_new(size_t size) {
    char *object = collector_new_bytes(size);
    if (__builtin_expect(arena_cursor > arena_zeroed_to, 0))
        arena_zero_ahead(object);
    return object;
}

#define collector_new_refs(count) collector_new((count) * sizeof(void *))
#define collector_store(slot, value) (void)(*(slot) = (value))
#define collector_add_root(slot) ((void)0)

void collector_epoch(const char *name, void (*body)(void *arg), void *arg);
void collector_lasting(bool on);
