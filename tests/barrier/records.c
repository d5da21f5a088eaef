/* Stores to a slot that is remembered already, or to others on its card. */
#include "tests/support/native.h"

static struct node *holder;

static void store_twice(void) {
    for (long value = 1; value <= 2; value++)
        yak_store(&holder->left, new_list(value));
}

static void start_with_an_old_holder(yak_options options) {
    start_with(options);
    yak_root_add(&holder);
    holder = new_node(0);
    yak_collect();
}

static void check_holder(void) {
    churn(256 * KB);
    check_list(holder->left, 2);
}

TEST(a_slot_is_recorded_again_after_a_collection) {
    start_with_an_old_holder((yak_options){.verify = true});
    for (int round = 0; round < 3; round++) {
        apart(store_twice);
        yak_collect_minor();
        apart(check_holder);
    }
}

static void store_here_and_deeper(void) {
    store_twice();
    in_epoch(store_twice);
    check_holder();
}

TEST(a_slot_is_recorded_again_for_a_value_of_another_owner) {
    start_with_an_old_holder((yak_options){.verify = true});
    apart(store_twice);
    in_epoch(store_here_and_deeper);
    apart(check_holder);
}

static void hold_from_the_parent(void) {
    holder = new_node(0);
    for (int round = 0; round < 3; round++) {
        in_epoch(store_twice);
        ck_assert(!last_event()->stopped_world);
        ck_assert_uint_eq(escaped_to(1), 2 * sizeof *holder);
    }
}

TEST(a_slot_is_recorded_again_for_the_next_private_epoch) {
    start_with((yak_options){.private_epochs = true, .fixed_placement = true});
    in_epoch(hold_from_the_parent);
}

static void store_old_then_young(void) {
    yak_store(&holder->left, root->left);
    store_twice();
}

/* A record for the region alone does not serve the minor collections of a long epoch. */
TEST(a_slot_is_recorded_again_for_a_young_value_of_the_same_region) {
    start_with_an_old_holder((yak_options){.verify = true, .region_limit = MB});
    yak_epoch epoch = yak_epoch_start("long");
    root = new_list(2);
    churn(4 * MB);
    yak_collect_minor();
    apart(store_old_then_young);
    yak_collect_minor();
    apart(check_holder);
    yak_epoch_end(epoch);
}

enum {
    SLOTS = 200 /* over several cards */
};

static struct node **table;
static int stride;

static void fill_every_other(int first) {
    for (int i = first; i < SLOTS; i += 2)
        yak_store(&table[i * stride % SLOTS], new_list(1 + i * stride % SLOTS % 5));
}

static void fill_the_odd(void) {
    fill_every_other(1);
}

static void fill_here_and_deeper(void) {
    fill_every_other(0);
    in_epoch(fill_the_odd);
}

/* In order, backwards and by leaps, with young values and those of two regions. */
TEST_LOOP(the_slots_of_a_card_are_each_recorded, 3) {
    stride = (int[]){1, SLOTS - 1, 37}[_i];
    start_with((yak_options){.verify = true, .fixed_placement = true});
    yak_root_add(&table);
    table = yak_new_refs(SLOTS);
    yak_collect();
    for (int round = 0; round < 4; round++) {
        (round % 2 ? in_epoch : apart)(fill_here_and_deeper);
        yak_collect_minor();
        churn(256 * KB);
        for (int i = 0; i < SLOTS; i++)
            check_list(table[i], 1 + i % 5);
    }
}
