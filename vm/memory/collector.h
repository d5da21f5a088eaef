/* All that the VM asks of a collector. The VM is compiled once for each, so that the first group
 * can be inline. A collector must keep what the value stacks and the pinned values reach. It must
 * also keep what C variables hold, unless it collects only in collector_poll and collector_block.
 */
#pragma once

#include "vm/memory/stack.h"

/* Zeroed and aligned, or NULL when the heap is full. Each word of the first is a value. */
static inline value *collector_new_values(size_t count);
static inline void *collector_new_bytes(size_t size);

/* Every store into the first kind. */
static inline void collector_store(value *slot, value v);

/* At calls and loops, where every live value is on the stack. */
static inline void collector_poll(void);

#if defined(VM_COLLECTOR_YAK)
#include "vm/collectors/yak.h"
#elif defined(VM_COLLECTOR_BOEHM)
#include "vm/collectors/boehm.h"
#else
#include "vm/collectors/marksweep.h"
#endif

/* Whether `cache` packs records, which takes values that point inside an object. It then asks how
 * large the heap is. */
#ifndef COLLECTOR_CAN_PACK
#define COLLECTOR_CAN_PACK false
#define collector_bytes_in_use() ((size_t)0)
#endif

/* Each of these says why it failed. */
bool collector_start(size_t heap_limit);
bool collector_attach(struct stack *stack);

void collector_detach(struct stack *stack);

/* Runs `wait`, which allocates nothing and stores no reference. */
void collector_block(void (*wait)(void *context), void *context);

/* The object must neither die nor move, ever: code or C data is about to hold it. */
bool collector_pin(value reference);

/* Another thread is about to get the object, other than through the heap. */
void collector_share(value reference);

/* The same for as long as the object lives. */
size_t collector_hash(value reference);

void collector_collect(void);
void collector_name_sites(uintptr_t (*current)(void),
                          void (*describe)(uintptr_t site, char *name, size_t size));

collector_epoch collector_start_epoch(const char *name);
void collector_end_epoch(collector_epoch epoch);
