#include "tests/support/marking.h"

#include <sys/wait.h>
#include <unistd.h>

static yak_weak *weak;

static void build(void) {
    root = new_node(0);
    yak_store(&root->left, new_list(100000));
    yak_store(&root->right, new_list(100));
    yak_root_add(&weak);
    weak = yak_weak_new(root->right);
}

/* Then `root` is black, and the weak list is old and white. */
static void start_and_mark(bool verifies) {
    start_marking(verifies, build, &root);
}

static void finish_the_collection(void) {
    churn_to_a_major_collection();
    ck_assert_uint_ge(last_event()->premarked_bytes, 100000 * sizeof(struct node));
    check_list(root->left, 100000);
}

static int way;

static void store_the_white_list(void) {
    struct node *list = yak_weak_get(weak);
    if (way == 0)
        yak_store(&root->right, list);
    else if (way == 1)
        yak_cas(&root->right, NULL, list);
    else
        yak_copy(&root->right, &list, sizeof(void *));
}

TEST_LOOP(a_white_object_stored_in_a_black_one_survives, 6) {
    way = _i % 3;
    start_and_mark(_i / 3);
    wait_for_the_marker();
    apart(store_the_white_list);
    finish_the_collection();
    ck_assert_ptr_eq(yak_weak_get(weak), root->right);
    check_list(root->right, 100);
}

TEST(what_the_marker_did_not_reach_is_freed) {
    start_and_mark(false);
    wait_for_the_marker();
    finish_the_collection();
    ck_assert_ptr_null(yak_weak_get(weak));
}

TEST(an_explicit_collection_frees_what_is_black) {
    start_and_mark(false);
    wait_for_the_marker();
    root = NULL;
    scrub_stack();
    yak_collect();
    ck_assert_uint_lt(yak_get_stats().live_bytes, KB);
}

TEST_ON_A_KERNEL(the_child_of_a_fork_collects_without_the_marker) {
    start_and_mark(true);
    int status;
    if (!fork()) {
        apart(store_the_white_list);
        churn(20 * MB);
        yak_collect();
        check_list(root->right, 100);
        _exit(0);
    }
    ck_assert(wait(&status) > 0 && status == 0);
}
