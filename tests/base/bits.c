#include "base/bits.h"
#include "tests/support/test.h"

TEST(a_range_sets_its_own_bits_and_no_others) {
    for (size_t first = 0; first < 192; first++)
        for (size_t end = first + 1; end <= 192; end++) {
            uint64_t map[4] = {0, 0, 0, 5};
            bits_set_range(map, first, end, end % 2);
            size_t wrong = map[3] != 5;
            for (size_t i = 0; i < 3; i++)
                wrong += map[i] != (bits_below(end, i) & ~bits_below(first, i));
            ck_assert_uint_eq(wrong, 0);
        }
}
