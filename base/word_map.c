#include "base/word_map.h"

#include "base/compiler.h"
#include "base/metadata.h"

#include <stdbool.h>
#include <string.h>

enum {
    FIRST_CAPACITY = 16,
    SPARSE_DIVISOR = 16
};

/* The capacity salts the hash: filling one table in another's order must not build long runs. */
static size_t home_of(const struct word_map *map, uintptr_t key) {
    uint64_t mixed = (key + map->capacity) * UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ mixed >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    return mixed >> 32 & (map->capacity - 1);
}

/* The key's entry, or the free one where it would go. */
static struct word_map_entry *probe(const struct word_map *map, uintptr_t key) {
    size_t at = home_of(map, key);
    while (map->entries[at].key && map->entries[at].key != key)
        at = (at + 1) & (map->capacity - 1);
    return &map->entries[at];
}

static void free_table(struct word_map *map) {
    metadata_free(map->entries, map->capacity * sizeof *map->entries);
    *map = (struct word_map){0};
}

static bool resize(struct word_map *map, size_t capacity) {
    struct word_map resized = {.count = map->count, .capacity = max_size(capacity, FIRST_CAPACITY)};
    resized.entries = metadata_allocate(resized.capacity * sizeof *resized.entries);
    if (!resized.entries)
        return false;
    for (size_t i = 0; i < map->capacity; i++)
        if (map->entries[i].key)
            *probe(&resized, map->entries[i].key) = map->entries[i];
    free_table(map);
    *map = resized;
    return true;
}

struct word_map_entry *word_map_find(const struct word_map *map, uintptr_t key) {
    if (!map->count)
        return NULL;
    struct word_map_entry *entry = probe(map, key);
    return entry->key ? entry : NULL;
}

struct word_map_entry *word_map_insert(struct word_map *map, uintptr_t key) {
    if (2 * map->count >= map->capacity && !word_map_find(map, key) &&
        !resize(map, 2 * map->capacity))
        return NULL;
    struct word_map_entry *entry = probe(map, key);
    if (!entry->key) {
        entry->key = key;
        map->count++;
    }
    return entry;
}

void word_map_remove(struct word_map *map, struct word_map_entry *entry) {
    size_t mask = map->capacity - 1;
    size_t hole = (size_t)(entry - map->entries);
    for (size_t at = (hole + 1) & mask; map->entries[at].key; at = (at + 1) & mask) {
        size_t from_home = (at - home_of(map, map->entries[at].key)) & mask;
        if (from_home >= ((at - hole) & mask)) {
            map->entries[hole] = map->entries[at];
            hole = at;
        }
    }
    map->entries[hole] = (struct word_map_entry){0};
    map->count--;
}

void word_map_trim(struct word_map *map) {
    if (map->capacity > FIRST_CAPACITY && map->count < map->capacity / SPARSE_DIVISOR)
        resize(map, (size_t)4 << floor_log2(map->count | 1));
}

void word_map_clear(struct word_map *map) {
    if (map->capacity > FIRST_CAPACITY)
        free_table(map);
    else if (map->count)
        memset(map->entries, 0, map->capacity * sizeof *map->entries);
    map->count = 0;
}
