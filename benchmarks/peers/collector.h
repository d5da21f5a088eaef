/* The memory manager under a benchmark program, chosen at compile time so that every peer gets the
 * same source and its own inline paths. Each peer's header defines:
 *
 *   collector_type, collector_define(name, size, refs, lifetime)   refs is a sum of COLLECTOR_REF
 *   collector_new(type), collector_new_array(type, count)          zeroed if they hold references
 *   collector_store(slot, value), collector_add_root(slot)
 *   collector_epoch(name, body, arg)
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COLLECTOR_REF(type, field) (UINT64_C(1) << offsetof(type, field) / sizeof(void *))

enum lifetime {
    IN_EPOCH,
    LASTING /* outlives the epoch that makes it: a hint to yak, and a must for the arena */
};

/* Each exits if it fails. */
void collector_start(void);
void collector_attach_thread(void);
void collector_detach_thread(void);

#if defined(PEER_BOEHM)
#include "benchmarks/peers/boehm.h"
#elif defined(PEER_ARENA)
#include "benchmarks/peers/arena.h"
#else
#include "benchmarks/peers/yak.h"
#endif
