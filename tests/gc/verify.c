#include "tests/support/native.h"

#include <stdlib.h>

static void store_without_the_barrier(void) {
    root->right = new_node(1);
}

static void forget_the_barrier_in_an_epoch(void) {
    setenv("YAK_VERIFY", "1", 1);
    start_with((yak_options){0});
    root = new_node(0);
    in_epoch(store_without_the_barrier);
}

static void forget_the_barrier_on_an_old_array(void) {
    start();
    struct node *nodes = yak_new_array(node_type, 5);
    yak_collect();
    nodes[3].left = new_node(1);
    yak_collect_minor();
}

TEST(a_forgotten_barrier_is_named_by_type_and_field) {
    const char *message = last_words_of(forget_the_barrier_in_an_epoch);
    ck_assert_contains(message, "missing write barrier: field right at offset 8 of type node");
    ck_assert_contains(message, "epoch \"test\"");
    ck_assert_contains(last_words_of(forget_the_barrier_on_an_old_array),
                       "field left of element 3 at offset 72 of type node");
}

static struct node *unregistered;

static void keep_in_an_unregistered_global(void) {
    unregistered = new_list(2);
}

static void store_a_freed_object(void) {
    start();
    root = new_node(0);
    in_epoch(keep_in_an_unregistered_global);
    yak_store(&root->left, unregistered);
    yak_collect();
}

TEST(a_dangling_reference_is_named_by_type_and_field) {
    ck_assert_contains(last_words_of(store_a_freed_object),
                       "dangling reference: field left at offset 0 of type node");
}

static NOINLINE_TEST __attribute__((no_sanitize("address"))) long freed_value(void) {
    return unregistered->value;
}

TEST_LOOP(freed_memory_is_poisoned, 2) {
    start();
    (_i ? in_epoch : apart)(keep_in_an_unregistered_global);
    if (!_i)
        yak_collect_minor();
    ck_assert_uint_eq((uintptr_t)freed_value(), 0xdbdbdbdbdbdbdbdb);
}
