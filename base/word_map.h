/* A hash table from non-zero words to words, in metadata memory. All zeros is an empty map. To
 * iterate, walk `capacity` entries and skip those whose key is 0. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct word_map_entry {
    uintptr_t key, value;
};

struct word_map {
    struct word_map_entry *entries;
    size_t count, capacity;
};

/* An entry stays where it is until the map next changes. */
struct word_map_entry *word_map_find(const struct word_map *map, uintptr_t key);

/* The key's entry, added with the value 0 if need be. NULL when there is no memory. */
struct word_map_entry *word_map_insert(struct word_map *map, uintptr_t key);

void word_map_remove(struct word_map *map, struct word_map_entry *entry);

/* Shrinks a map that is nearly empty, so that a walk takes time in proportion to its count. */
void word_map_trim(struct word_map *map);

/* Empties the map. A small table is kept for reuse. */
void word_map_clear(struct word_map *map);
