/* Samples must stay with their objects, and be fair. tests/heap.sh reads whole snapshots. */
#include "snapshot/backtraces.h"

#include "tests/support/native.h"

enum {
    COUNT = 20000
};

static struct node **table;

static backtrace_id id_of(const void *object) {
    return attributes_backtrace(object_at((uintptr_t)object));
}

static __attribute__((noinline)) struct node *new_kept(long value) {
    struct node *node = yak_new(node_type);
    node->value = value;
    return node;
}

static __attribute__((noinline)) struct node *new_dropped(void) {
    struct node *node = yak_new(node_type);
    node->value = -1;
    return node;
}

/* The two sites take turns in one buffer, and each kept node notes its own sample. */
static void fill(void) {
    for (long i = 0; i < COUNT; i++) {
        for (int j = 0; j < 3; j++)
            keep_alive(new_dropped());
        struct node *node = new_kept(0);
        node->value = id_of(node);
        yak_store(&table[i], node);
    }
}

static void begin(size_t interval) {
    start_with((yak_options){.sample_interval = interval});
    yak_root_add(&table);
    table = yak_new_refs(COUNT);
}

static size_t count_samples(void) {
    size_t count = 0;
    for (long i = 0; i < COUNT; i++) {
        EXPECT(id_of(table[i]) == table[i]->value);
        count += id_of(table[i]) != 0;
    }
    return count;
}

/* A sample is expected of one node in 32, so 625 give or take 25. Later rounds fill holes. */
TEST_LOOP(samples_are_fair_and_move_with_their_objects, 2) {
    begin(32 * sizeof(struct node));
    for (int round = 0; round < 4; round++) {
        (_i ? in_epoch : apart)(fill);
        round % 2 ? yak_collect() : yak_collect_minor();
        size_t count = count_samples();
        ck_assert(count > 450 && count < 800);
    }
    ck_assert_uint_gt(yak_get_stats().moved_bytes, 0);
}

TEST(nothing_is_sampled_unless_asked) {
    begin(0);
    in_epoch(fill);
    ck_assert_uint_eq(count_samples(), 0);
}

static void fill_and_snapshot(void) {
    fill();
    ck_assert_int_eq(yak_snapshot(scratch_path("heap")), 0);
}

/* The verifier checks that the borrowed bits have been given back. */
TEST(a_snapshot_leaves_the_heap_as_it_was) {
    start();
    yak_root_add(&table);
    table = yak_new_refs(COUNT);
    yak_weak *weak = yak_weak_new(new_list(3));
    in_epoch(fill_and_snapshot);
    ck_assert_uint_eq(yak_get_stats().major_count + yak_get_stats().minor_count, 0);
    check_list(yak_weak_get(weak), 3);
    ck_assert_error(yak_snapshot("/dev/null") == -1, "not a regular file");
}
