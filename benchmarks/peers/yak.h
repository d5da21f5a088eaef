/* yak with default options, as the peers yak, yak-no-epochs and yak-hints. Two more builds measure
 * the barrier: PEER_NO_BARRIER leaves it out, and PEER_COUNTING counts what passes through it. */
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
