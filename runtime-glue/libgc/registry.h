/* A table of links or of finalizers, under the lock. The entries that concern only tenured objects
 * come first, so that a partial cycle can pass them by. */
#pragma once

#include "base/vector.h"
#include "heap/owner.h"
#include "runtime-glue/libgc/abi.h"

struct registration {
    uintptr_t key;   /* the link, or the start of the object with a finalizer */
    uintptr_t value; /* the link's object, or the finalizer's data */
    GC_finalization_proc finalizer;
    uint32_t offset; /* of the pointer that the finalizer is given */
    uint32_t order;
};

struct registry {
    VECTOR(struct registration) entries;
    struct word_map positions; /* by key */
    size_t tenured_count;
};

/* The entries that the cycle under way has to look at. The body may remove the current one. */
#define FOR_EACH_CANDIDATE(entry, registry)                                                        \
    for (struct registration *entry = (registry)->entries.items + (registry)->entries.count;       \
         (entry) > (registry)->entries.items + (registry)->tenured_count && ((entry)--, true);)

/* An entry stays where it is until the registry next changes. */
struct registration *registry_find(const struct registry *registry, uintptr_t key);

/* Adds the entry, or replaces the one with its key. False if there is no memory. */
bool registry_put(struct registry *registry, struct registration entry);

void registry_remove(struct registry *registry, struct registration *entry);

/* In a stopped world: before a cycle marks, and after it has finished. */
void registry_begin_cycle(struct registry *registry, bool is_major);
void registry_end_cycle(struct registry *registry);
