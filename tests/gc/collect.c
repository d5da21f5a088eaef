#include "tests/support/native.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void make_list(void) {
    root = new_list(100000);
}

TEST(a_minor_collection_traces_only_the_young) {
    start();
    apart(make_list);
    yak_collect_minor();
    ck_assert_uint_eq(last_event()->survived_bytes, 100000 * sizeof(struct node));
    root = NULL;
    churn(MB);
    scrub_stack();
    yak_collect_minor();
    ck_assert_uint_lt(last_event()->survived_bytes, KB);
    ck_assert_uint_gt(yak_get_stats().heap_bytes, 2 * MB);
    yak_collect();
    ck_assert_uint_lt(yak_get_stats().heap_bytes, 100 * KB);
}

TEST(garbage_is_collected_unasked_and_the_heap_stays_small) {
    start_with((yak_options){0});
    apart(make_list);
    churn(400 * MB);
    check_list(root, 100000);
    ck_assert_uint_gt(yak_get_stats().minor_count, 10 * yak_get_stats().major_count);
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 12 * MB);
}

static struct node *new_tree(int depth) {
    struct node *tree = new_node(depth);
    if (depth) {
        yak_store(&tree->left, new_tree(depth - 1));
        yak_store(&tree->right, new_tree(depth - 1));
    }
    return tree;
}

static void check_tree(const struct node *tree, int depth) {
    EXPECT(tree->value == depth);
    if (depth) {
        check_tree(tree->left, depth - 1);
        check_tree(tree->right, depth - 1);
    }
}

static void make_big_tree(void) {
    root = new_tree(20);
}

TEST_LOOP(any_number_of_markers_finds_the_same, 3) {
    start_with((yak_options){.gc_threads = (size_t)1 << 2 * _i});
    apart(make_big_tree);
    ck_assert_uint_lt(yak_get_stats().major_count, 8); /* the heap grows geometrically */
    yak_collect();
    ck_assert_uint_eq(yak_get_stats().live_bytes, ((1 << 21) - 1) * sizeof(struct node));
    churn(60 * MB);
    check_tree(root, 20);
}

static pthread_t main_thread;
static bool helper_traced;

/* Holds up the leader until a helper has had its chance. */
static void trace_slowly(void *object, yak_visitor *visitor) {
    (void)object, (void)visitor;
    static int calls;
    if (!pthread_equal(pthread_self(), main_thread))
        __atomic_store_n(&helper_traced, true, __ATOMIC_RELAXED);
    else if (++calls > 20000 && !__atomic_load_n(&helper_traced, __ATOMIC_RELAXED))
        usleep(100);
}

TEST(workers_share_the_marking) {
    start_with((yak_options){.gc_threads = 2});
    main_thread = pthread_self();
    const yak_type *slow = yak_define(&(yak_layout){.size = 16, .trace = trace_slowly});
    void **objects = yak_new_refs(200000);
    for (size_t i = 0; i < 200000; i++)
        yak_store(&objects[i], yak_new(slow));
    yak_collect();
    keep_alive(objects);
    ck_assert(helper_traced);
}

static void make_wide_graph(void) {
    struct node **lists = yak_new_refs(3000);
    for (size_t i = 0; i < 3000; i++)
        yak_store(&lists[i], new_list(3));
    for (size_t i = 0; i < 3000; i++) { /* a comb, which no stack order keeps shallow */
        struct node *spine = new_node(0);
        yak_store(&spine->left, lists[i]);
        yak_store(&spine->right, root);
        root = spine;
    }
    for (size_t i = 0; i < 3000; i++)
        yak_root_add(memcpy(malloc(sizeof(void *)), &lists[i], sizeof(void *)));
}

TEST(marking_needs_no_memory) {
    start();
    apart(make_wide_graph);
    metadata_failure_interval = 1;
    yak_collect();
    ck_assert_uint_eq(yak_get_stats().live_bytes, sizeof(struct node) * 4 * 3000);
}

static void thin_out(void) {
    root = new_list(400000);
    yak_collect_minor(); /* or its last pages would be emptied as young ones */
    for (struct node *kept = root; kept; kept = kept->left) {
        struct node *next = kept;
        for (int i = 0; i < 100 && next; i++)
            next = next->left;
        yak_store(&kept->left, next);
        kept->value /= 100;
    }
}

TEST(sparse_pages_are_compacted_around_what_cannot_move) {
    start();
    apart(thin_out);
    struct node *on_stack = root->left;
    yak_collect();
    ck_assert_uint_lt(yak_get_stats().heap_bytes, 300 * KB);
    ck_assert_ptr_eq(root->left, on_stack);
    check_list(root, 4000);
}

static void await_major(void) {
    for (uint64_t majors = yak_get_stats().major_count; yak_get_stats().major_count == majors;)
        yak_store(&root->right, yak_new_bytes(MB / 2));
}

TEST_LOOP(sparse_pages_that_stay_idle_are_compacted_unasked, 2) {
    start_with(
        (yak_options){.concurrent_from = 1024 * MB}); /* no floating garbage fills the pages */
    void *dense = yak_new_bytes(_i ? 16 * MB : 1);
    apart(thin_out);
    await_major();
    ck_assert_uint_eq(yak_get_stats().moved_bytes, 0);
    for (size_t bytes = 0; bytes < 40 * MB; bytes += KB)
        keep_alive(yak_new_bytes(KB));
    ck_assert_uint_gt(yak_get_stats().moved_bytes, 0);
    check_list(root, 4000);
    keep_alive(dense);
}

TEST(sparse_pages_that_fill_again_are_not_compacted) {
    start_with((yak_options){0});
    apart(thin_out);
    await_major();
    yak_store(&root->right, new_list(600000));
    ck_assert_uint_eq(yak_get_stats().moved_bytes, 0);
    check_list(root, 4000);
}

static void drop_one_in_six(void) {
    for (int i = 0; i < 10000; i++) {
        struct node *kept = new_node(root ? root->value + 1 : 1);
        yak_store(&kept->left, root);
        root = kept;
        if (i % 5 == 0)
            new_node(0);
    }
}

static bool is_beside_the_root(const struct node *node) {
    for (const struct node *kept = root; kept; kept = kept->left)
        if (kept + 1 == node && kept->value < 9000)
            return true;
    return false;
}

TEST(small_holes_are_left_until_a_collection_is_not_automatic) {
    start_with((yak_options){.verify = true, .nursery = MB});
    apart(drop_one_in_six);
    churn_to_a_minor_collection();
    size_t reused[2] = {0};
    for (int round = 0; round < 2; round++, yak_collect())
        for (int i = 0; i < 2000; i++)
            reused[round] += is_beside_the_root(new_node(0));
    ck_assert_uint_eq(reused[0], 0);
    ck_assert_uint_gt(reused[1], 0);
}

TEST(an_explicit_collection_gives_memory_back_at_once) {
    start_with((yak_options){0});
    apart(make_big_tree);
    size_t full = resident_bytes();
    root = NULL;
    yak_collect();
    ck_assert_uint_lt(resident_bytes(), full - 32 * MB);
}

static void fill_a_region(void) {
    check_tree(new_tree(20), 20);
}

TEST(an_idle_program_gives_memory_back) {
    start_with((yak_options){.release_delay_ms = 20});
    size_t before = resident_bytes();
    in_epoch(fill_a_region);
    while (yak_get_stats().resident_bytes > 12 * MB) /* the case's time limit ends a failure */
        usleep(1000);
    ck_assert_uint_lt(resident_bytes(), before + 24 * MB);
}

TEST(stress_collects_every_n_allocations) {
    start_with((yak_options){.stress = 10, .verify = true});
    check_list(new_list(1000), 1000);
    ck_assert_uint_eq(yak_get_stats().minor_count + yak_get_stats().major_count, 100);
    ck_assert_uint_gt(yak_get_stats().moved_bytes, 0);
}

static size_t refused_size;

static void note_refusal(size_t size, void *data) {
    ck_assert_ptr_eq(data, &refused_size);
    refused_size = size;
}

static void fill_the_heap(void) {
    long length = 0;
    for (struct node *node; (node = yak_new(node_type)); root = node) {
        node->value = ++length;
        yak_store(&node->left, root);
    }
    ck_assert_uint_gt((size_t)length * sizeof(struct node), 4 * MB - 64 * KB);
}

TEST_LOOP(out_of_memory_leaves_the_heap_whole, 2) {
    start_with((yak_options){.max_heap = 4 * MB, .verify = true});
    yak_on_out_of_memory(note_refusal, &refused_size);
    (_i ? in_epoch : apart)(fill_the_heap);
    ck_assert_uint_eq(refused_size, sizeof(struct node));
    check_list(root, root->value);
    yak_on_out_of_memory(NULL, NULL);
    ck_assert_error(!yak_new_bytes(MB), "out of memory");
    root = NULL;
    scrub_stack();
    ck_assert_ptr_nonnull(yak_new_bytes(3 * MB));
}

static void fill_with_sparse_survivors(void) {
    for (long value = 1; yak_get_stats().heap_bytes < 4 * MB; value++) {
        struct node *node = new_node(value);
        yak_store(&node->left, root);
        root = node;
        churn(KB);
    }
}

TEST(an_epoch_ends_with_no_page_to_copy_into) {
    start_with((yak_options){.max_heap = 4 * MB, .verify = true});
    in_epoch(fill_with_sparse_survivors);
    ck_assert_uint_eq(last_event()->moved_bytes, 0);
    ck_assert_ptr_nonnull(yak_new_bytes(MB));
    check_list(root, root->value);
}
