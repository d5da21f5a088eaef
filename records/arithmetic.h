/* Sizes. This library is built on yak's public headers alone, so it has its own. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define KIB ((size_t)1 << 10)
#define GIB ((size_t)1 << 30)

static inline size_t min_size(size_t first, size_t second) {
    return second < first ? second : first;
}

static inline size_t max_size(size_t first, size_t second) {
    return second > first ? second : first;
}

/* The difference, which stops at 0. */
static inline size_t excess_of(size_t whole, size_t part) {
    return whole - min_size(whole, part);
}

static inline size_t round_up(size_t size, size_t alignment) {
    return size + (-size & (alignment - 1));
}

/* The largest power of two that is not above `size`, which is not 0. */
static inline size_t power_of_two_within(size_t size) {
    return (size_t)1 << (63 - __builtin_clzl(size));
}

static inline bool bytes_are_zero(const uint8_t *bytes, size_t count) {
    return !count || (!bytes[0] && memcmp(bytes, bytes + 1, count - 1) == 0);
}
