#include "gc/nursery.h"
#include "tests/support/native.h"

/* A pause's times are the test's own, in microseconds. Returns what is then allocated until the
 * next. */
static size_t nursery_after(size_t young_bytes, uint64_t running_us, uint64_t marking_us) {
    yak_collect_minor();
    nursery_note_time(young_bytes, 1000 * running_us, 1000 * marking_us);
    churn_to_a_minor_collection();
    return (last_event()->allocated_bytes + MB / 2) / MB;
}

TEST(the_nursery_follows_the_share_of_time_that_marking_takes) {
    start_with((yak_options){.min_heap = 128 * MB});
    ck_assert_uint_eq(nursery_after(16 * MB, 10000, 10), 8);
    ck_assert_uint_eq(nursery_after(4 * MB, 10000, 10), 4);
    ck_assert_uint_eq(nursery_after(8 * MB, 10000, 300), 8);
    ck_assert_uint_eq(nursery_after(8 * MB, 10000, 9000), 16);
    ck_assert_uint_eq(nursery_after(32 * MB, 10000, 9000), 32);
}

/* Each page that is born gathers survivors that cannot move, until it no longer serves as nursery.
 */
TEST(gaps_that_no_survivor_fills_do_not_take_the_heap_far_past_its_target) {
    start_with((yak_options){.min_heap = 2 * MB, .nursery = 256 * KB});
    size_t most = 0;
    for (size_t i = 0; i < 24 * MB / sizeof(struct node); i++) {
        struct node *node = new_node(0);
        if (i % 24 == 0)
            yak_pin(node);
        if (i % 1024 == 0)
            most = max_size(most, yak_get_stats().heap_bytes);
    }
    ck_assert_uint_lt(most, 3 * MB);
}
