/* Ephemerons, and weak references, which are ephemerons with no value.
 *
 * A load needs no barrier: a pause that comes after it sees the result on the stack, and one that
 * comes before it has already emptied the ephemeron. */
#include "heap/type.h"
#include "stackscan/thread.h"

struct yak_ephemeron {
    word key, value;
};

static void trace(void *object, yak_visitor *visitor) {
    yak_ephemeron *ephemeron = object;
    yak_visit_weak(visitor, &ephemeron->key);
    yak_visit_if(visitor, (const void *)ephemeron->key, &ephemeron->value);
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

void *yak_ephemeron_key(const yak_ephemeron *ephemeron) {
    return (void *)LOAD_RELAXED(ephemeron->key);
}

void *yak_ephemeron_value(const yak_ephemeron *ephemeron) {
    return (void *)__atomic_load_n(&ephemeron->value, __ATOMIC_ACQUIRE);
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
