/* Figures 7, 8 and 9 of the Yak paper. Region rIJ is thread J's at depth I. */
#include "tests/support/native.h"

static uintptr_t hidden_c, hidden_d, hidden_e, hidden_f;
static yak_weak *weak_f;

static void watch_f(struct node *f) {
    hidden_f = hide(f);
    yak_root_add(&weak_f);
    yak_store(&weak_f, yak_weak_new(f));
}

static void make_b(void *a) {
    *(struct node **)a = new_node(7);
    scrub_stack();
}

TEST(figure_7a_an_object_on_the_local_stack_goes_to_the_parent) {
    start();
    yak_epoch outer = yak_epoch_start("r11");
    struct node *a = NULL;
    yak_epoch_run("r21", make_b, &a);
    ck_assert_int_eq(yak_depth_of(a), 1);
    ck_assert_uint_eq(escaped_to(1), sizeof *a);
    churn(MB);
    yak_epoch_end(outer);
    ck_assert_int_eq(yak_depth_of(a), 0);
    ck_assert_int_eq(a->value, 7);
}

static void load_g_and_hold_it(void) {
    step_await(1);
    struct node *b = root->left;
    step_reach(2);
    step_await(3);
    ck_assert_int_eq(yak_depth_of(b), 0);
    ck_assert_int_eq(b->value, 7);
}

static void store_g_and_clear_it(void) {
    yak_store(&root->left, new_node(7));
    step_reach(1);
    step_await(2);
    root->left = NULL;
}

TEST_LOOP(figure_7b_an_object_on_a_remote_stack_goes_to_the_control_space, 2) {
    start_with((yak_options){.verify = true, .private_epochs = _i});
    root = new_node(0);
    pthread_t other = spawn(load_g_and_hold_it);
    yak_epoch_start("r11");
    in_epoch(store_g_and_clear_it);
    ck_assert_uint_eq(escaped_to(0), sizeof(struct node));
    churn(MB);
    step_reach(3);
    pthread_join(other, NULL);
}

/* root -> C in r11 -> D in r21 -> E in r21. Thread 2 follows the chain to D, or to E. */
static bool follows_to_e;

static NOINLINE_TEST struct node *follow_chain(void) {
    return follows_to_e ? root->left->left->left : root->left->left;
}

static void hold_v(void) {
    step_await(1);
    struct node *v = follow_chain();
    scrub_stack();
    step_reach(2);
    step_await(3);
    ck_assert_uint_eq(hide(v), follows_to_e ? hidden_e : hidden_d);
    ck_assert_int_eq(yak_depth_of(v), 0);
    ck_assert_int_eq(v->value, follows_to_e ? 'E' : 'D');
    ck_assert(follows_to_e || (v->left->value == 'E' && yak_depth_of(v->left) == 0));
}

static void build_chain(void) {
    struct node *d = new_node('D');
    yak_store(&d->left, new_node('E'));
    yak_store(&root->left->left, d);
    hidden_d = hide(d);
    hidden_e = hide(d->left);
    step_reach(1);
    step_await(2);
    if (follows_to_e)
        d->left = NULL;
}

TEST_LOOP(figure_8_what_a_remote_stack_holds_is_neither_moved_nor_freed, 2) {
    follows_to_e = _i;
    start();
    root = new_node(0);
    pthread_t other = spawn(hold_v);
    yak_epoch_start("r11");
    yak_store(&root->left, new_node('C'));
    in_epoch(build_chain);
    ck_assert_int_eq(root->left->left->value, 'D');
    ck_assert_int_eq(yak_depth_of(root->left->left), follows_to_e ? 1 : 0);
    churn(MB);
    step_reach(3);
    pthread_join(other, NULL);
}

/* A in r11 -> C, B in r12 -> D, C -> E, D -> E, and F -> E, with C to F in r21. */
static void own_b(void) {
    yak_epoch_start("r12");
    yak_store(&root->right, new_node('B'));
    step_reach(1);
    step_await(2);
}

static void build_snapshot(void) {
    struct node *c = new_node('C');
    struct node *d = new_node('D');
    struct node *e = new_node('E');
    struct node *f = new_node('F');
    yak_store(&root->left->left, c);
    yak_store(&root->right->left, d);
    yak_store(&c->left, e);
    yak_store(&d->left, e);
    yak_store(&f->left, e);
    hidden_c = hide(c);
    hidden_d = hide(d);
    hidden_e = hide(e);
    watch_f(f);
}

TEST(figure_9_each_object_goes_to_the_join_of_its_sources) {
    start();
    root = new_node(0);
    pthread_t other = spawn(own_b);
    step_await(1);
    yak_epoch_start("r11");
    yak_store(&root->left, new_node('A'));
    in_epoch(build_snapshot);

    struct node *c = root->left->left;
    struct node *d = root->right->left;
    ck_assert(c->value == 'C' && d->value == 'D' && c->left->value == 'E');
    ck_assert_ptr_eq(c->left, d->left);
    ck_assert_int_eq(yak_depth_of(c), 1);
    ck_assert_int_eq(yak_depth_of(d), 0);
    ck_assert_int_eq(yak_depth_of(d->left), 0);
    ck_assert(hide(c) != hidden_c && hide(d) != hidden_d && hide(d->left) != hidden_e);
    ck_assert_ptr_null(yak_weak_get(weak_f));
    ck_assert_int_eq(yak_depth_of((void *)~hidden_f), -1);
    ck_assert_uint_eq(escaped_to(1), sizeof *c);
    step_reach(2);
    pthread_join(other, NULL);
}
