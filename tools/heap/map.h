/* A hash table from pairs of words to numbers. All zeros is an empty one. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct map {
    struct map_entry *entries;
    size_t count, capacity;
};

/* 0 for a key that is not there. */
uint32_t map_get(const struct map *map, uint64_t first, uint64_t second);

/* The value must not be 0. */
void map_set(struct map *map, uint64_t first, uint64_t second, uint32_t value);

void map_free(struct map *map);
