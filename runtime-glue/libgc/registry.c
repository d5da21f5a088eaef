#include "runtime-glue/libgc/registry.h"

#include "stackscan/thread.h"

struct registration *registry_find(const struct registry *registry, uintptr_t key) {
    const struct word_map_entry *position = key ? word_map_find(&registry->positions, key) : NULL;
    return position ? &registry->entries.items[position->value] : NULL;
}

static void swap(struct registry *registry, size_t a, size_t b) {
    if (a == b)
        return;
    struct registration *entries = registry->entries.items;
    struct registration was_at_a = entries[a];
    entries[a] = entries[b];
    entries[b] = was_at_a;
    word_map_find(&registry->positions, entries[a].key)->value = a;
    word_map_find(&registry->positions, entries[b].key)->value = b;
}

/* Returns where the entry is now. */
static size_t make_candidate(struct registry *registry, size_t position) {
    if (position >= registry->tenured_count)
        return position;
    swap(registry, position, --registry->tenured_count);
    return registry->tenured_count;
}

bool registry_put(struct registry *registry, struct registration entry) {
    size_t count = registry->entries.count;
    const struct word_map_entry *position = word_map_find(&registry->positions, entry.key);
    if (position) {
        registry->entries.items[make_candidate(registry, position->value)] = entry;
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
    size_t position = make_candidate(registry, (size_t)(entry - registry->entries.items));
    struct registration *hole = &registry->entries.items[position];
    word_map_remove(&registry->positions, word_map_find(&registry->positions, hole->key));
    if (position != --registry->entries.count) {
        *hole = registry->entries.items[registry->entries.count];
        word_map_find(&registry->positions, hole->key)->value = position;
    }
}

void registry_begin_cycle(struct registry *registry, bool is_major) {
    if (is_major)
        registry->tenured_count = 0;
}

static bool may_die_young(uintptr_t address) {
    struct object object = heap_find(address);
    return object.page && !object_is_tenured(object);
}

void registry_end_cycle(struct registry *registry) {
    if (!registry->entries.count) {
        VECTOR_FREE(&registry->entries);
        word_map_clear(&registry->positions);
    }
    if (!thread_any_region_has_pages())
        registry->tenured_count = registry->entries.count;
    for (size_t i = registry->tenured_count; i < registry->entries.count; i++) {
        const struct registration *entry = &registry->entries.items[i];
        if (!may_die_young(entry->key) && !may_die_young(entry->value))
            swap(registry, i, registry->tenured_count++);
    }
}
