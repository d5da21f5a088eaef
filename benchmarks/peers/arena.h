/* The floor: a bump arena for each thread, reset at the end of an epoch whatever still points into
 * it, and a second for lasting objects. They get huge pages, and have no barrier or collector. */
#pragma once

typedef struct {
    size_t size;
    bool is_lasting;
} collector_type;

struct arena {
    char *cursor, *zeroed_to;
};

extern __thread struct arena arenas[2]; /* by is_lasting */

static inline collector_type collector_define(const char *name, size_t size, uint64_t refs) {
    (void)name, (void)refs;
    return (collector_type){size, false};
}

#define collector_lasting(type) ((collector_type){(type).size, true})

/* Zeroing in bulk is faster than a memset of unknown size for each object. */
void arena_zero_ahead(struct arena *arena);

static inline void *collector_new_array(collector_type type, size_t count) {
    struct arena *arena = &arenas[type.is_lasting];
    char *object = arena->cursor;
    arena->cursor += (count * type.size + 7) & ~(size_t)7;
    if (__builtin_expect(arena->cursor > arena->zeroed_to, 0))
        arena_zero_ahead(arena);
    return object;
}

#define collector_new(type) collector_new_array(type, 1)
#define collector_store(slot, value) (void)(*(slot) = (value))
#define collector_add_root(slot) ((void)0)

void collector_epoch(const char *name, void (*body)(void *arg), void *arg);
