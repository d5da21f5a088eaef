#include "heap/page.h"
#include "tests/support/marking.h"

static bool passes(struct node *holder, const void *value) {
    return !yak_inline_may_need_remembering((uintptr_t *)&holder->left, (uintptr_t)value);
}

static struct node *new_beside(const struct node *old) {
    struct node *young = new_node(7);
    EXPECT(page_of((uintptr_t)young) == page_of((uintptr_t)old));
    return young;
}

static void store_a_neighbour(void) {
    struct node *young = new_beside(root);
    EXPECT(passes(root, young));
    yak_store(&root->right, young);
}

TEST_LOOP(an_old_object_keeps_a_young_one_without_a_record, 2) {
    start_with((yak_options){0});
    root = new_node(0);
    yak_collect();
    for (int round = 0; round < 3; round++) {
        apart(store_a_neighbour);
        _i ? yak_collect() : yak_collect_minor();
        EXPECT(yak_depth_of(root->right) == 0 && root->right->value == 7);
        EXPECT(!passes(root, root->right));
    }
}

static void store_from_a_region(void) {
    yak_store(&root->left, new_list(10));
}

TEST(a_reference_into_a_region_is_still_recorded) {
    start_with((yak_options){0});
    root = new_node(0);
    yak_collect();
    apart(store_a_neighbour);
    in_epoch(store_from_a_region);
    yak_collect_minor();
    churn(MB);
    check_list(root->left, 10);
    EXPECT(root->right->value == 7);
}

TEST_LOOP(the_verifier_and_many_old_objects_keep_a_page_strict, 2) {
    start_with((yak_options){.verify = _i});
    root = new_list(_i ? 1 : 100);
    yak_collect();
    EXPECT(!passes(root, new_beside(root)));
}

static struct node *lone;
static yak_weak *weak;
static const yak_type *lone_type;

static void build(void) {
    lone_type = yak_define(&(yak_layout){
        .name = "lone", .size = sizeof(struct node), .refs = YAK_REF(struct node, left)});
    yak_root_add(&lone);
    lone = yak_new(lone_type);
    root = new_node(0);
    yak_store(&root->left, new_list(100000));
    yak_store(&lone->left, root);
    yak_store(&root->right, new_list(100));
    yak_root_add(&weak);
    weak = yak_weak_new(root->right);
}

static void store_the_white_list(void) {
    struct node *list = yak_weak_get(weak);
    EXPECT(passes(lone, list));
    yak_store(&lone->left, list);
}

TEST(a_white_object_stored_in_a_black_one_survives_with_no_dirty_card) {
    workers_hold(); /* once it has caught up, a buffer's refill brings the major collection */
    start_marking(false, build, &lone);
    yak_new(lone_type);
    workers_release();
    wait_for_the_marker();
    apart(store_the_white_list);
    churn_to_a_major_collection();
    ck_assert_uint_ge(last_event()->premarked_bytes, 100000 * sizeof(struct node));
    ck_assert_ptr_eq(yak_weak_get(weak), lone->left);
    check_list(lone->left, 100);
}
