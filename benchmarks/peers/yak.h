/* yak with default options, as the peers yak, yak-no-epochs and yak-hints. More builds measure the
 * barrier: PEER_NO_BARRIER leaves it out, PEER_TOKEN_BARRIER has the least that one could be, and
 * PEER_COUNTING counts what passes through it. */
#pragma once

#include <yak.h>

typedef const yak_type *collector_type;

collector_type collector_define(const char *name, size_t size, uint64_t refs);
collector_type collector_lasting(collector_type type);
void collector_count_store(const void *slot, const void *value);

extern bool collector_has_epochs;

#define collector_new yak_new
#define collector_new_array yak_new_array
#define collector_add_root yak_root_add
#define collector_epoch(name, body, arg)                                                           \
    (collector_has_epochs ? (void)yak_epoch_run(name, body, arg) : (body)(arg))

#if defined(PEER_NO_BARRIER)
#define collector_store(slot, value) (void)(*(slot) = (value))
#elif defined(PEER_TOKEN_BARRIER)
/* A floor for any barrier that must look at both addresses: no load, no call and no slow path. */
static inline void store_with_token_test(uintptr_t *slot, uintptr_t value) {
    __asm__("" : "+r"(slot), "+r"(value));
    __atomic_store_n(slot, value, __ATOMIC_RELEASE);
    if (((uintptr_t)slot ^ value) >> 48)
        __builtin_trap();
}

#define collector_store(slot, value)                                                               \
    __extension__({                                                                                \
        uintptr_t stored = (uintptr_t)(value);                                                     \
        store_with_token_test((uintptr_t *)(slot), stored);                                        \
    })
#elif defined(PEER_COUNTING)
#define collector_store(slot, value)                                                               \
    __extension__({                                                                                \
        __typeof__(slot) counted_slot = (slot);                                                    \
        yak_store(counted_slot, value);                                                            \
        collector_count_store(counted_slot, *counted_slot);                                        \
    })
#else
#define collector_store yak_store
#endif
