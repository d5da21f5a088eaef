/* Bitmaps as arrays of 64-bit words. Accesses are relaxed atomics, so one writer may share a word
 * with any number of readers. Several writers need bit_claim. */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

/* Runs the statement with `index` set to `first` plus the position of each set bit of `bits`. */
#define FOR_EACH_BIT(index, bits, first)                                                           \
    for (uint64_t index##_left = (bits), index;                                                    \
         index##_left && ((index) = (first) + (size_t)__builtin_ctzl(index##_left), true);         \
         index##_left &= index##_left - 1)

static inline size_t bit_words(size_t bits) {
    return (bits + 63) / 64;
}

static inline uint64_t bit_mask(size_t index) {
    return UINT64_C(1) << index % 64;
}

/* Word `i` of a bitmap in which the bits below `end` are set. */
static inline uint64_t bits_below(size_t end, size_t i) {
    if (end <= 64 * i)
        return 0;
    return end >= 64 * (i + 1) ? UINT64_MAX : bit_mask(end) - 1;
}

static inline bool bit_test(const uint64_t *map, size_t index) {
    return LOAD_RELAXED(map[index / 64]) & bit_mask(index);
}

static inline void bit_set(uint64_t *map, size_t index) {
    STORE_RELAXED(map[index / 64], map[index / 64] | bit_mask(index));
}

static inline void bit_clear(uint64_t *map, size_t index) {
    STORE_RELAXED(map[index / 64], map[index / 64] & ~bit_mask(index));
}

ALWAYS_INLINE void bits_set(uint64_t *place, uint64_t bits, bool is_shared) {
    if (is_shared)
        __atomic_fetch_or(place, bits, __ATOMIC_RELAXED);
    else
        STORE_RELAXED(*place, *place | bits);
}

/* Sets those in [first, end), which is not empty. `is_shared` if there may be other writers. */
static inline void bits_set_range(uint64_t *map, size_t first, size_t end, bool is_shared) {
    uint64_t bits = UINT64_MAX << first % 64;
    size_t last = (end - 1) / 64;
    for (size_t i = first / 64; unlikely(i < last); i++, bits = UINT64_MAX)
        bits_set(&map[i], bits, is_shared);
    bits_set(&map[last], bits & UINT64_MAX >> -end % 64, is_shared);
}

/* Sets the bit, and says whether this call was the one that did. */
static inline bool bit_claim(uint64_t *map, size_t index) {
    uint64_t mask = bit_mask(index);
    return !(__atomic_fetch_or(&map[index / 64], mask, __ATOMIC_RELAXED) & mask);
}

/* Writes to a place in a table, and changes nothing. Were the first touch a read, the kernel would
 * map its page of zeros there, and at the first write fault again and interrupt every processor
 * that the process runs on. The asm keeps the compiler from making a read of this. */
static inline void table_touch(void *place) {
    uint8_t none = 0;
    __asm__("" : "+r"(none));
    __atomic_fetch_or((uint8_t *)place, none, __ATOMIC_RELAXED);
}

/* The first index in [from, end) whose bit equals `value`, or `end`. */
static inline size_t bit_find(const uint64_t *map, size_t from, size_t end, bool value) {
    uint64_t flip = value ? 0 : UINT64_MAX;
    while (from < end) {
        uint64_t bits = (LOAD_RELAXED(map[from / 64]) ^ flip) >> from % 64;
        if (bits)
            return min_size(from + (size_t)__builtin_ctzl(bits), end);
        from = (from | 63) + 1;
    }
    return end;
}

/* Baseline x86-64 has no instruction for this, and the builtin would call into libgcc. */
static inline size_t bit_count(uint64_t bits) {
    bits -= bits >> 1 & UINT64_C(0x5555555555555555);
    bits = (bits & UINT64_C(0x3333333333333333)) + (bits >> 2 & UINT64_C(0x3333333333333333));
    bits = (bits + (bits >> 4)) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    return bits * UINT64_C(0x0101010101010101) >> 56;
}

/* 64 bytes, each 0 or 1, as bits. The product gathers the low bits of eight bytes in its top one.
 */
static inline uint64_t bits_from_bytes(const uint8_t *bytes) {
    uint64_t bits = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < 64; i += 8)
        bits |= *(const word *)(bytes + i) * UINT64_C(0x0102040810204080) >> 56 << i;
    return bits;
}

/* How many of 64 such bytes are 1. */
static inline size_t bytes_count_ones(const uint8_t *bytes) {
    uint64_t sums = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < 64; i += 8)
        sums += *(const word *)(bytes + i);
    return sums * UINT64_C(0x0101010101010101) >> 56;
}

static inline void bits_to_bytes(uint64_t bits, uint8_t *bytes) {
    const uint64_t ones = UINT64_C(0x0101010101010101);
#pragma GCC unroll 8
    for (size_t i = 0; i < 64; i += 8) {
        uint64_t one_bit_each = (bits >> i & 0xff) * ones & UINT64_C(0x8040201008040201);
        *(word *)(bytes + i) = (one_bit_each + 0x7f * ones) >> 7 & ones;
    }
}

static inline bool bytes_are_zero(const uint8_t *bytes, size_t count) {
    while (count && !bytes[count - 1])
        count--;
    return !count;
}
