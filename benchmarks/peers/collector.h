/* The memory manager under the benchmark programs, chosen at compile time so that every peer gets
 * the same source and its own inline paths. Each peer's header defines:
 *
 *   collector_type, collector_define(name, size, refs)      refs is a sum of COLLECTOR_REF
 *   collector_new(type), collector_new_array(type, count)   zeroed if they hold references
 *   collector_lasting(type)
 *   collector_store(slot, value), collector_add_root(slot)
 *   collector_epoch(name, body, arg)
 *
 * collector_lasting gives the type for objects that outlive the epoch that makes them. The arena
 * and malloc must be told. To a collector it is the same type, but for the peer yak-hints. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COLLECTOR_REF(type, field) (UINT64_C(1) << offsetof(type, field) / sizeof(void *))

/* Each exits if it fails. One build may serve several peers, and `peer` says which it is.
 * With HELD set, a collector ends by printing the bytes of the pages that stay in use. */
void collector_start(const char *peer);
void collector_attach_thread(void);

#if defined(PEER_BOEHM)
#include "benchmarks/peers/boehm.h"
#elif defined(PEER_ARENA)
#include "benchmarks/peers/arena.h"
#elif defined(PEER_MALLOC)
#include "benchmarks/peers/malloc.h"
#else
#include "benchmarks/peers/yak.h"
#endif
