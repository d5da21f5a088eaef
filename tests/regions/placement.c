#include "tests/support/native.h"

#include <stdio.h>
#include <string.h>

enum {
    CELLS = 3000,
    LEARNING_EPOCHS = 4
};

static bool keeps;
static int kept_depth, dropped_depth;
static struct node *holder;

/* The one site of both lists. */
static NOINLINE_TEST struct node *push(struct node *list) {
    struct node *node = yak_new(node_type);
    yak_store(&node->left, list);
    node->value = list ? list->value + 1 : 1;
    return node;
}

static void make_two_lists(void) {
    struct node *kept = NULL;
    struct node *dropped = NULL;
    for (int i = 0; i < CELLS; i++) {
        dropped = push(push(dropped));
        kept = push(kept);
    }
    kept_depth = yak_depth_of(kept);
    dropped_depth = yak_depth_of(dropped);
    if (keeps)
        yak_store(&holder->right, kept);
}

static NOINLINE_TEST void run_epochs(int count, void (*body)(void)) {
    while (count--)
        in_epoch(body);
}

TEST_LOOP(a_site_that_escapes_in_one_context_is_placed_in_that_one, 2) {
    start();
    if (_i)
        yak_epoch_start("outer");
    struct node *volatile own = holder = new_node(0);
    keeps = true;
    run_epochs(LEARNING_EPOCHS + 2, make_two_lists);
    ck_assert_int_eq(kept_depth, _i);
    ck_assert_int_eq(dropped_depth, _i + 1);
    ck_assert_uint_eq(last_event()->escaped_bytes, 0);
    check_list(own->right, CELLS);
}

TEST(a_site_goes_back_when_it_stops_escaping) {
    start();
    root = holder = new_node(0);
    yak_pin(root);
    for (int phase = 0; phase < 2; phase++) {
        keeps = !phase;
        run_epochs(phase ? 40 : LEARNING_EPOCHS, make_two_lists);
        ck_assert_int_eq(kept_depth, phase);
    }
}

static void make_many_lists(void) {
    for (int i = 0; i < 10; i++) {
        make_two_lists();
        yak_store(&holder->right->right, root);
        root = holder->right;
    }
}

TEST(a_large_epoch_is_sampled_the_first_time) {
    start();
    yak_pin(holder = new_node(0));
    keeps = true;
    run_epochs(2, make_many_lists);
    ck_assert(kept_depth == 0 && dropped_depth == 1);
}

TEST(an_option_fixes_the_placement) {
    start_with((yak_options){.fixed_placement = true});
    yak_pin(holder = new_node(0));
    keeps = true;
    run_epochs(LEARNING_EPOCHS, make_two_lists);
    ck_assert_uint_eq(last_event()->escaped_bytes, CELLS * sizeof(struct node));
}

static int ignored_count;

/* No site or context tells the third that escapes from the rest. */
static void keep_some(void) {
    static uint64_t random;
    root = NULL;
    for (int i = 0; i < 3 * CELLS; i++) {
        struct node *node = push(NULL);
        if (keeps && next_random(&random) % 3 == 0) {
            yak_store(&node->left, root);
            root = node;
        }
    }
    ignored_count += !yak_depth_of(new_node(0));
}

static int placed_count;

static void keep_half(void) {
    static uint64_t random;
    root = NULL;
    for (int i = 0; i < 3 * CELLS; i++) {
        struct node *node = push(NULL);
        for (int j = 0; j < 3; j++)
            new_node(j);
        placed_count += !yak_depth_of(node);
        if (next_random(&random) % 20 < 11) {
            yak_store(&node->left, root);
            root = node;
        }
    }
}

/* Those that would have died would keep what they point at. */
TEST(a_site_of_small_objects_is_not_placed_for_a_bare_majority) {
    start();
    run_epochs(10, keep_half);
    ck_assert_int_eq(placed_count, 0);
}

TEST(an_epoch_that_keeps_losing_is_ignored_and_then_tried_again) {
    start();
    keeps = true;
    run_epochs(30, keep_some);
    ck_assert_int_gt(ignored_count, 20);
    keeps = false;
    run_epochs(10, keep_some);
    ignored_count = 0;
    run_epochs(10, keep_some);
    ck_assert_int_eq(ignored_count, 0);
}

static uintptr_t vm_line;

static uintptr_t current_line(void) {
    return vm_line;
}

static void describe_line(uintptr_t line, char *name, size_t size) {
    snprintf(name, size, "line %d", (int)line);
}

static void interpret(void) {
    struct node *lists[3] = {0};
    for (int i = 0; i < 3 * CELLS; i++) {
        vm_line = i % 3;
        lists[i % 3] = push(lists[i % 3]);
    }
    dropped_depth = yak_depth_of(lists[0]);
    kept_depth = yak_depth_of(root = lists[1]);
}

TEST(a_vm_tells_its_own_sites_apart) {
    start();
    ck_assert_int_eq(yak_name_sites(current_line, describe_line), 0);
    run_epochs(LEARNING_EPOCHS, interpret);
    ck_assert(kept_depth == 0 && dropped_depth == 1);
    ck_assert_error(yak_name_sites(current_line, describe_line) != 0, "sampled already");
}

static NOINLINE_TEST struct node *push_below_alloca(struct node *list, size_t size) {
    keep_alive(memset(__builtin_alloca(size + 1), 0, size + 1));
    list = push(list);
    keep_alive(list);
    return list;
}

static void use_frames_of_many_sizes(void) {
    root = NULL;
    for (size_t i = 0; i < CELLS; i++) {
        root = push_below_alloca(root, i % 50 * 16);
        push(push(push(NULL)));
    }
    kept_depth = yak_depth_of(root);
}

TEST(a_frame_whose_size_varies_ends_the_context) {
    start();
    run_epochs(LEARNING_EPOCHS, use_frames_of_many_sizes);
    ck_assert_int_eq(kept_depth, 0);
    check_list(root, CELLS);
}
