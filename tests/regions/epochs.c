#include "tests/support/native.h"

#include <setjmp.h>
#include <string.h>

static void make_garbage(void) {
    check_list(new_list(50000), 50000);
    memset(yak_new_bytes(MB), 1, MB);
}

TEST(a_region_is_freed_whole_without_a_collection) {
    start();
    for (int i = 0; i < 50; i++) {
        in_epoch(make_garbage);
        ck_assert_uint_eq(last_event()->escaped_bytes, 0);
        ck_assert_uint_ge(last_event()->allocated_bytes, 50000 * sizeof(struct node) + MB);
    }
    yak_stats stats = yak_get_stats();
    ck_assert_uint_eq(stats.heap_bytes, 0);
    ck_assert_uint_lt(stats.resident_bytes, 4 * MB);
    ck_assert_uint_eq(stats.minor_count + stats.major_count, 0);
    ck_assert_uint_eq(stats.epoch_count, 50);
}

/* No scrubbing here: the body leaves its whole frame full of the list's head. */
static void litter_the_stack(void *unused) {
    (void)unused;
    struct node *volatile litter[1024];
    struct node *list = new_list(10000);
    for (size_t i = 0; i < 1024; i++)
        litter[i] = list;
    check_list(litter[1023], 10000);
}

TEST_LOOP(stale_stack_words_keep_nothing_alive, 2) {
    start_with((yak_options){.private_epochs = _i});
    for (int i = 0; i < 100; i++)
        yak_epoch_run("litter", litter_the_stack, NULL);
    ck_assert_uint_eq(yak_get_stats().escaped_bytes, 0);
    for (int i = 0; i < 100; i++) {
        yak_epoch epoch = yak_epoch_start("litter");
        void (*volatile call)(void *) = litter_the_stack;
        call(NULL);
        yak_epoch_end(epoch);
    }
    ck_assert_uint_eq(yak_get_stats().escaped_bytes, 0);
}

static uintptr_t hidden;

static void leak_a_sparse_list(void) {
    for (long value = 1; value <= 100; value++) {
        churn(4 * KB);
        struct node *node = new_node(value);
        yak_store(&node->left, root);
        root = node;
    }
    hidden = hide(root);
}

TEST(sparse_survivors_are_copied_and_the_root_is_updated) {
    start();
    in_epoch(leak_a_sparse_list);
    ck_assert_uint_eq(last_event()->moved_bytes, 100 * sizeof(struct node));
    ck_assert_uint_ne(hide(root), hidden);
    ck_assert_uint_eq(yak_get_stats().heap_bytes, 32 * KB);
    check_list(root, 100);
}

static void leak_a_dense_list(void) {
    root = new_list(100000);
    hidden = hide(root);
}

TEST(pages_full_of_survivors_are_handed_over) {
    start();
    in_epoch(leak_a_dense_list);
    ck_assert_uint_eq(escaped_to(0), 100000 * sizeof(struct node));
    ck_assert_uint_eq(last_event()->moved_bytes, 0);
    churn(4 * MB);
    check_list(root, 100000);
}

static void leak_a_large_array(void) {
    struct node **array = yak_new_refs(100000);
    yak_store(&array[99999], new_node(5));
    root = (struct node *)&array[99999];
    hidden = hide(root);
}

TEST(a_large_object_escapes_in_place_by_an_interior_pointer) {
    start();
    in_epoch(leak_a_large_array);
    ck_assert_uint_eq(hide(root), hidden);
    ck_assert_int_eq(yak_depth_of(root), 0);
    ck_assert_int_eq(root->left->value, 5);
}

TEST(a_type_can_always_live_in_the_control_space) {
    start();
    yak_epoch_start("outer");
    ck_assert_int_eq(yak_depth_of(yak_new(node_type)), 1);
    ck_assert_int_eq(yak_depth_of(yak_new(control_node_type)), 0);
    ck_assert_int_eq(yak_depth_of(yak_new_array(control_node_type, 3)), 0);
    ck_assert_int_eq(yak_depth_of(yak_new_array(control_node_type, 30000)), 0);
}

enum {
    LEVELS = 6
};
static struct node **holders; /* one in each level, held by an array in the control space */

static void store_into_every_level(void) {
    for (long level = LEVELS - 1; level >= 0; level--)
        yak_store(&holders[level]->left, new_list(level + 1));
}

TEST(an_object_goes_straight_to_the_level_that_holds_it) {
    start();
    yak_root_add(&holders);
    holders = yak_new_refs(LEVELS);
    for (int level = 0; level < LEVELS; level++) {
        yak_store(&holders[level], new_node(0));
        if (level < LEVELS - 1)
            yak_epoch_start("level");
    }
    in_epoch(store_into_every_level);
    for (int level = 0; level < LEVELS; level++) {
        check_list(holders[level]->left, level + 1);
        ck_assert_int_eq(yak_depth_of(holders[level]->left), level);
        ck_assert_uint_eq(escaped_to(level), (size_t)(level + 1) * sizeof(struct node));
    }
}

static void point_at_the_parent(void) {
    struct node *inner = new_node(1);
    yak_store(&inner->left, root->right);
    root->right = NULL;
    yak_store(&root->left, inner);
}

static void make_outer_then_inner(void) {
    yak_store(&root->right, new_node(2));
    churn(4 * KB);
    in_epoch(point_at_the_parent);
}

TEST(a_survivor_is_remembered_where_it_now_points_down) {
    start();
    root = new_node(0);
    in_epoch(make_outer_then_inner);
    churn(MB);
    ck_assert_int_eq(root->left->left->value, 2);
    ck_assert_int_eq(yak_depth_of(root->left->left), 0);
}

static void hold_the_only_reference(void) {
    struct node *holder = new_node(0);
    yak_store(&holder->left, root);
    root = NULL;
    yak_collect_minor();
    yak_collect();
    check_list(holder->left, 1000);
}

static void make_list_in_root(void) {
    root = new_list(1000);
}

TEST(a_region_keeps_control_objects_alive) {
    start();
    apart(make_list_in_root);
    in_epoch(hold_the_only_reference);
}

TEST(epochs_nest_deeply_and_an_outer_end_closes_them) {
    start_with((yak_options){0});
    yak_epoch outer = yak_epoch_start("outer");
    for (int depth = 2; depth <= 100000; depth++) {
        yak_epoch_start("inner");
        if (depth % 1000 == 0) {
            struct node *node = new_node(depth / 1000);
            yak_store(&node->left, root);
            root = node;
        }
    }
    ck_assert_int_eq(yak_epoch_depth(), 100000);
    ck_assert_error(!yak_epoch_start("one more").thread, "the limit");
    ck_assert_int_eq(yak_epoch_end(outer), 0);
    ck_assert_int_eq(yak_epoch_depth(), 0);
    churn(MB);
    check_list(root, 100);
}

static void outgrow_the_heap(void) {
    struct node *list = new_list(20000);
    churn(200 * MB);
    check_list(list, 20000);
}

TEST(a_long_epoch_is_collected_under_pressure) {
    start_with((yak_options){.max_heap = 8 * MB});
    in_epoch(outgrow_the_heap);
    ck_assert_uint_gt(yak_get_stats().major_count, 0);
    yak_collect();
    ck_assert_uint_eq(yak_get_stats().heap_bytes, 0);
}

TEST(a_long_epoch_stays_small_without_a_limit) {
    start_with((yak_options){0});
    in_epoch(outgrow_the_heap);
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 64 * MB);
    ck_assert_uint_gt(yak_get_stats().minor_count, yak_get_stats().major_count);
}

static jmp_buf escape_hatch;

static void jump_out(void *unused) {
    (void)unused;
    root = new_list(10);
    longjmp(escape_hatch, 1);
}

TEST(epochs_left_by_longjmp_do_not_pile_up) {
    start();
    yak_epoch outer = yak_epoch_start("outer");
    for (volatile int i = 0; i < 100; i++)
        if (!setjmp(escape_hatch))
            yak_epoch_run("abandoned", jump_out, NULL);
    ck_assert_int_eq(yak_epoch_depth(), 2);
    yak_epoch_end(outer);
    ck_assert_int_eq(yak_epoch_depth(), 0);
    check_list(root, 10);
}

static void exit_with_epochs_open(void) {
    yak_epoch_start("outer");
    yak_epoch_start("inner");
    churn(MB);
    root = new_list(10);
}

TEST(thread_exit_ends_open_epochs) {
    start();
    pthread_join(spawn(exit_with_epochs_open), NULL);
    ck_assert_uint_eq(yak_get_stats().epoch_count, 2);
    ck_assert_int_eq(yak_depth_of(root), 0);
    check_list(root, 10);
}

static void store_in_parent(void) {
    yak_store(&root->left->left, new_node(1));
}

static void store_in_control(void) {
    yak_store(&root->right, new_node(1));
}

static void store_in_a_global(void) {
    root = new_node(1);
}

static void store_in_a_mailbox(void) {
    static struct node *mailbox; /* no root */
    yak_store(&mailbox, new_node(1));
}

static void publish_by_hand(void) {
    yak_publish(new_node(1));
}

static void fill_slot(void *holder) {
    yak_store(&((struct node *)holder)->left, new_list(3));
}

TEST(only_a_published_region_stops_the_world) {
    start_with((yak_options){.private_epochs = true});
    root = new_node(0);
    in_epoch(make_garbage);
    ck_assert(!last_event()->stopped_world);

    yak_epoch_start("outer");
    struct node *private_holder = new_node(0);
    yak_epoch_run("inner", fill_slot, private_holder);
    ck_assert(!last_event()->stopped_world);
    check_list(private_holder->left, 3);
    ck_assert_int_eq(yak_depth_of(private_holder->left), 1);

    yak_store(&root->left, private_holder);
    void (*const publishers[])(void) = {store_in_parent, store_in_control, publish_by_hand,
                                        store_in_a_global, store_in_a_mailbox};
    for (size_t i = 0; i < sizeof publishers / sizeof *publishers; i++) {
        in_epoch(publishers[i]);
        ck_assert_msg(last_event()->stopped_world, "publisher %zu", i);
    }
}

TEST(by_default_every_region_with_objects_stops_the_world) {
    start();
    in_epoch(make_garbage);
    ck_assert(last_event()->stopped_world);
    yak_epoch_end(yak_epoch_start("empty"));
    ck_assert(!last_event()->stopped_world);
}

static void point_at_root(void) {
    for (int i = 0; i < 20000; i++)
        yak_store(&new_node(0)->left, root);
}

TEST(young_data_that_regions_keep_using_is_tenured_once) {
    start();
    root = new_node(1);
    for (int i = 0; i < 10; i++)
        in_epoch(point_at_root);
    ck_assert_uint_eq(yak_get_stats().minor_count, 1);
}

TEST(an_ignored_epoch_allocates_in_the_control_space) {
    start_with((yak_options){.ignore_epochs = true, .verify = true});
    yak_epoch epoch = yak_epoch_start("ignored");
    ck_assert(yak_epoch_depth() == 1 && yak_depth_of(new_node(1)) == 0);
    ck_assert(yak_epoch_end(epoch) == 0 && !last_event()->stopped_world);
}

static void replace_the_list(void) {
    root = new_list(20000);
}

TEST(garbage_that_escaped_is_collected_though_nothing_is_young) {
    start_with((yak_options){0});
    for (int i = 0; i < 200; i++)
        in_epoch(replace_the_list);
    ck_assert_uint_lt(yak_get_stats().heap_bytes, 16 * MB);
}
