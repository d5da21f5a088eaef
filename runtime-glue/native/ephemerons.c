/* Ephemerons, and weak references, which are ephemerons with no value.
 *
 * A pause that comes after a load sees the result on the stack. One that comes before it has
 * emptied the ephemeron, except in PHASE_CLEARING. For that there is a read barrier. */
#include "heap/invariants.h"
#include "heap/type.h"
#include "stackscan/thread.h"
#include "stackscan/world.h"

struct yak_ephemeron {
    word key, value;
};

static void trace(void *object, yak_visitor *visitor) {
    yak_ephemeron *ephemeron = object;
    yak_visit_weak(visitor, &ephemeron->key);
    yak_visit_if(visitor, (const void *)LOAD_RELAXED(ephemeron->key), &ephemeron->value);
}

static void clear(void *object, const yak_visitor *visitor, bool is_final) {
    (void)is_final;
    yak_ephemeron *ephemeron = object;
    if (!yak_survives(visitor, (const void *)ephemeron->key))
        *ephemeron = (yak_ephemeron){0};
}

static const struct type ephemeron_type = {
    .inline_view = {.cell_size = sizeof(yak_ephemeron),
                    .buffer_bytes = EPHEMERON_BUFFER * BUFFER_BYTES},
    .buffer = EPHEMERON_BUFFER,
    .single = {.kind = SHAPE_CALLBACK,
               .is_ephemeron = true,
               .zeroing = ZEROED_INLINE,
               .trace = trace,
               .clear_weak = clear,
               .name = "ephemeron"},
};

yak_ephemeron *yak_ephemeron_new(void *key, void *value) {
    yak_ephemeron *ephemeron = yak_new(&ephemeron_type.inline_view);
    if (ephemeron && key) {
        yak_store_word(&ephemeron->key, (uintptr_t)key);
        yak_store_word(&ephemeron->value, (uintptr_t)value);
        yak_keep(key); /* it must not die between the two stores */
    }
    return ephemeron;
}

static NOINLINE uintptr_t load_while_clearing(const yak_ephemeron *ephemeron, const word *field) {
    world_exclude_pauses();
    bool is_dead = gc_phase == PHASE_CLEARING && address_is_white(untagged(ephemeron->key)) &&
                   object_is_tenured(object_at((uintptr_t)ephemeron));
    uintptr_t value = is_dead ? 0 : __atomic_load_n(field, __ATOMIC_ACQUIRE);
    world_allow_pauses();
    return value;
}

/* The phase may begin or end between any two of these loads. If the first comes before the phase,
 * the remark sees the key on the stack. If the phase is over by the last, that sees the field
 * cleared. */
static void *load(const yak_ephemeron *ephemeron, const word *field) {
    uintptr_t key = __atomic_load_n(&ephemeron->key, __ATOMIC_ACQUIRE);
    uintptr_t value = unlikely(gc_phase == PHASE_CLEARING)
                          ? load_while_clearing(ephemeron, field)
                          : __atomic_load_n(field, __ATOMIC_ACQUIRE);
    yak_keep((const void *)key);
    return (void *)value;
}

void *yak_ephemeron_key(const yak_ephemeron *ephemeron) {
    return load(ephemeron, &ephemeron->key);
}

void *yak_ephemeron_value(const yak_ephemeron *ephemeron) {
    return load(ephemeron, &ephemeron->value);
}

int yak_ephemeron_set_value(yak_ephemeron *ephemeron, void *value) {
    if (!thread_require("set an ephemeron's value"))
        return -1;
    const void *key = yak_ephemeron_key(ephemeron);
    if (key)
        yak_store_word(&ephemeron->value, (uintptr_t)value);
    yak_keep(key); /* nor between the test and the store */
    return 0;
}

yak_weak *yak_weak_new(void *target) {
    return (yak_weak *)yak_ephemeron_new(target, NULL);
}

void *yak_weak_get(const yak_weak *weak) {
    return yak_ephemeron_key((const yak_ephemeron *)weak);
}
