#include "runtime-glue/libgc/registry.h"
#include "base/locks.h"

struct registration *registry_find(const struct registry *registry, uintptr_t key) {
    const struct word_map_entry *position = key ? word_map_find(&registry->positions, key) : NULL;
    return position ? &registry->entries.items[position->value] : NULL;
}

bool registry_put(struct registry *registry, struct registration entry) {
    ASSERT(world_lock_is_mine());
    size_t count = registry->entries.count;
    const struct word_map_entry *position = word_map_find(&registry->positions, entry.key);
    if (position) {
        registry->entries.items[position->value] = entry;
        return true;
    }
    struct word_map_entry *added = VECTOR_RESERVE(&registry->entries, 1)
                                       ? word_map_insert(&registry->positions, entry.key)
                                       : NULL;
    if (added) {
        added->value = count;
        registry->entries.items[registry->entries.count++] = entry;
    }
    return added;
}

void registry_remove(struct registry *registry, struct registration *entry) {
    ASSERT(world_lock_is_mine());
    size_t position = (size_t)(entry - registry->entries.items);
    word_map_remove(&registry->positions, word_map_find(&registry->positions, entry->key));
    if (position != --registry->entries.count) {
        *entry = registry->entries.items[registry->entries.count];
        word_map_find(&registry->positions, entry->key)->value = position;
    }
}

void registry_trim(struct registry *registry) {
    if (!registry->entries.count) {
        VECTOR_FREE(&registry->entries);
        word_map_clear(&registry->positions);
    }
}
