#include "tools/heap/map.h"

#include "tools/support/memory.h"

#include <stdlib.h>
#include <xxhash.h>

struct map_entry {
    uint64_t first, second;
    uint32_t value;
};

/* The key's entry, or the empty one where it belongs. */
static struct map_entry *find(const struct map *map, uint64_t first, uint64_t second) {
    const uint64_t key[] = {first, second};
    for (size_t at = XXH3_64bits(key, sizeof key);; at++) {
        struct map_entry *entry = &map->entries[at & (map->capacity - 1)];
        if (!entry->value || (entry->first == first && entry->second == second))
            return entry;
    }
}

static void grow(struct map *map) {
    struct map larger = {.count = map->count, .capacity = max_size(2 * map->capacity, 64)};
    larger.entries = allocate(larger.capacity, sizeof *larger.entries);
    for (size_t i = 0; i < map->capacity; i++)
        if (map->entries[i].value)
            *find(&larger, map->entries[i].first, map->entries[i].second) = map->entries[i];
    free(map->entries);
    *map = larger;
}

uint32_t map_get(const struct map *map, uint64_t first, uint64_t second) {
    return map->count ? find(map, first, second)->value : 0;
}

void map_set(struct map *map, uint64_t first, uint64_t second, uint32_t value) {
    if (2 * map->count >= map->capacity)
        grow(map);
    struct map_entry *entry = find(map, first, second);
    map->count += !entry->value;
    *entry = (struct map_entry){first, second, value};
}

void map_free(struct map *map) {
    free(map->entries);
    *map = (struct map){0};
}
