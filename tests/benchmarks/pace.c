#include "benchmarks/pace.h"
#include "tests/support/test.h"

TEST(a_round_is_idle_if_its_mean_pace_is_near_the_best_of_any_round) {
    const struct pace paces[] = {{18, 9.5, 2}, {12, 6, 2}, {21, 10, 3}, {8.1, 8.1, 1}};
    size_t order[4];
    ck_assert_uint_eq(pace_sort_rounds(paces, 4, order), 2);
    ck_assert_mem_eq(order, ((size_t[]){0, 3, 2, 1}), sizeof order);
}

TEST(no_probe_has_a_mean_above_its_best) {
    struct pace pace = {0};
    pace_probe(&pace);
    pace_probe(&pace);
    ck_assert_uint_eq(pace.probes, 2);
    ck_assert(pace.sum > 0 && pace.sum / 2 <= pace.best);
}
