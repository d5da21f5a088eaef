/* A table of links or of finalizers, under the world lock. */
#pragma once

#include "base/metadata.h"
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
};

/* The body may remove the current entry. */
#define FOR_EACH_ENTRY(entry, registry)                                                            \
    for (struct registration *entry = (registry)->entries.items + (registry)->entries.count;       \
         (entry) != (registry)->entries.items && ((entry)--, true);)

/* An entry stays where it is until the registry next changes. */
struct registration *registry_find(const struct registry *registry, uintptr_t key);

/* Adds the entry, or replaces the one with its key. False if there is no memory. */
bool registry_put(struct registry *registry, struct registration entry);

void registry_remove(struct registry *registry, struct registration *entry);

/* Frees the memory of a registry that has become empty. */
void registry_trim(struct registry *registry);
