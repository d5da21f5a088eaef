#include "tests/support/native.h"

#include <stdlib.h>

static struct node *slot;
static uintptr_t hidden;

static void fill_slot(void) {
    slot = new_list(3);
    hidden = hide(slot);
}

static void check_slot(void) {
    churn(MB);
    check_list(slot, 3);
}

static void visit_slot(void *data, yak_visitor *visitor) {
    yak_visit(visitor, data);
}

static void check_all_is_freed(void) {
    scrub_stack();
    yak_collect();
    ck_assert_uint_eq(yak_get_stats().live_bytes, 0);
}

TEST(a_callback_root_is_updated_and_goes_to_the_control_space) {
    start();
    yak_roots_add(visit_slot, &slot);
    yak_epoch_start("outer");
    in_epoch(fill_slot);
    ck_assert(hide(slot) != hidden && yak_depth_of(slot) == 0);
    apart(check_slot);
    ck_assert_int_eq(yak_roots_remove(visit_slot, &slot), 0);
    check_all_is_freed();
}

TEST(a_thread_root_is_updated_and_goes_to_the_parent) {
    start();
    yak_thread_roots_add(visit_slot, &slot);
    yak_epoch_start("outer");
    in_epoch(fill_slot);
    ck_assert(hide(slot) != hidden && yak_depth_of(slot) == 1);
    apart(check_slot);
    ck_assert_int_eq(yak_thread_roots_remove(visit_slot, &slot), 0);
    check_all_is_freed();
}

TEST(a_range_holds_its_objects_in_place) {
    start();
    yak_range_add(&slot, sizeof(void *));
    in_epoch(fill_slot);
    yak_collect();
    ck_assert_uint_eq(hide(slot), hidden);
    apart(check_slot);
    ck_assert_int_eq(yak_range_remove(&slot), 0);
    check_all_is_freed();
}

TEST(additions_of_a_root_count) {
    start();
    yak_root_add(&slot);
    yak_root_add(&slot);
    apart(fill_slot);
    yak_root_remove(&slot);
    yak_collect();
    apart(check_slot);
    yak_root_remove(&slot);
    check_all_is_freed();
    ck_assert_error(yak_root_remove(&slot) == -1, "not added");
    ck_assert_error(yak_root_add(&new_node(0)->left) == -1, "outside the heap");
}

static void pin_twice(void) {
    fill_slot();
    yak_pin(slot);
    yak_pin(slot);
}

static void unpin(void) {
    ck_assert_int_eq(yak_unpin(slot), 0);
}

TEST_LOOP(a_pinned_object_neither_moves_nor_dies, 2) {
    start_with((yak_options){.verify = true, .private_epochs = _i});
    in_epoch(pin_twice);
    apart(unpin);
    yak_collect();
    apart(check_slot);
    apart(unpin);
    check_all_is_freed();
    ck_assert_error(yak_unpin(new_node(0)) == -1, "not pinned");
    ck_assert_error(yak_pin(&slot) == -1, "does not point into a yak object");
}

static uint32_t hashes[1000];

static void hash_a_sparse_list(void) {
    for (size_t i = 0; i < 1000; i++) {
        churn(KB);
        struct node *node = new_node((long)i);
        yak_store(&node->left, root);
        root = node;
        hashes[i] = yak_hash(node);
    }
}

TEST(a_hash_follows_its_object) {
    start();
    in_epoch(hash_a_sparse_list);
    ck_assert_uint_eq(last_event()->moved_bytes, 1000 * sizeof(struct node));
    bool used[256] = {false};
    size_t spread = 0;
    for (struct node *node = root; node; node = node->left) {
        EXPECT(yak_hash(&node->value) == hashes[node->value]);
        spread += !used[yak_hash(node) % 256];
        used[yak_hash(node) % 256] = true;
    }
    ck_assert_uint_gt(spread, 240);
}

static void visit_nothing(void *data, yak_visitor *visitor) {
    (void)data, (void)visitor;
}

/* In quadratic time this would not end. */
TEST(a_million_ranges_and_callbacks_are_removed_in_the_order_of_their_addition) {
    static uintptr_t words[1 << 20];
    start();
    for (size_t i = 0; i < 1 << 20; i++)
        EXPECT(!yak_range_add(&words[i], 8) && !yak_roots_add(visit_nothing, &words[i]));
    for (size_t i = 0; i < 1 << 20; i++)
        EXPECT(!yak_range_remove(&words[i]) && !yak_roots_remove(visit_nothing, &words[i]));
    ck_assert_error(yak_range_remove(words), "was not added");
}
