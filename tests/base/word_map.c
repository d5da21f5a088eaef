#include "base/word_map.h"
#include "base/bits.h"
#include "tests/support/test.h"

TEST(a_word_map_agrees_with_an_array) {
    enum {
        KEYS = 3000
    };
    static uintptr_t expected[KEYS];
    struct word_map map = {0};
    uint64_t random = 1;
    for (uintptr_t step = 1; step < 200000; step++) {
        size_t key = next_random(&random) % KEYS;
        struct word_map_entry *entry = word_map_find(&map, 512 * (key + 1));
        EXPECT((entry ? entry->value : 0) == expected[key]);
        if (entry && next_random(&random) % 2) {
            word_map_remove(&map, entry);
            expected[key] = 0;
        } else {
            word_map_insert(&map, 512 * (key + 1))->value = expected[key] = step;
        }
    }
}

TEST(bits_and_bytes_convert_both_ways) {
    uint64_t random = 1;
    for (int round = 0; round < 1000; round++) {
        uint64_t bits = next_random(&random) ^ next_random(&random) << 32;
        _Alignas(8) uint8_t bytes[64];
        bits_to_bytes(bits, bytes);
        for (size_t i = 0; i < 64; i++)
            EXPECT(bytes[i] == (bits >> i & 1));
        EXPECT(bits_from_bytes(bytes) == bits);
    }
}
