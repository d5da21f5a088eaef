#include "heap/owner.h"
#include "heap/pool.h"
#include "stackscan/world.h"
#include "tests/support/native.h"

enum {
    KEPT = 20000,
    SPACING = 8 /* nodes made for each that is kept */
};

static struct node **table;

static struct node *new_spaced(long value) {
    churn((SPACING - 1) * sizeof(struct node));
    return new_node(value);
}

/* The garbage has yak expect few survivors, so that it does not collect early. */
static void start_with_table(yak_options options) {
    start_with(options);
    yak_root_add(&table);
    table = yak_new_refs(KEPT);
    churn(MB);
    yak_collect();
}

/* Half are reached from the old table, and half through those. */
static void scatter(void) {
    for (long i = 0; i < KEPT; i++) {
        yak_store(&table[i], new_spaced(i));
        yak_store(&table[i]->left, new_spaced(-i));
    }
    root = new_spaced(7);
}

static void check_scattered(void) {
    for (long i = 0; i < KEPT; i++)
        EXPECT(table[i]->value == i && table[i]->left->value == -i);
    EXPECT(root->value == 7);
}

#define SCATTERED_BYTES (sizeof(struct node) * (2 * KEPT + 1))

TEST_LOOP(scattered_survivors_leave_their_pages_whole, 4) {
    start_with_table(
        (yak_options){.min_heap = 64 * MB, .verify = _i % 2, .gc_threads = 1 + _i / 2 * 3});
    apart(scatter);
    yak_collect_minor();
    ck_assert_uint_eq(last_event()->promoted_bytes, SCATTERED_BYTES);
    ck_assert_uint_eq(last_event()->moved_bytes, SCATTERED_BYTES);
    ck_assert_uint_lt(last_event()->heap_after, 3 * SCATTERED_BYTES / 2);
    churn(16 * MB);
    check_scattered();
}

static void make_an_old_object(void) {
    yak_store(&table[0], new_node(5));
}

static void make_a_neighbour(void) {
    root = new_node(6);
    EXPECT(page_of((uintptr_t)root) == page_of((uintptr_t)table[0]));
}

TEST(an_old_object_stays_when_its_neighbour_moves) {
    start_with_table((yak_options){0});
    apart(make_an_old_object);
    yak_collect();
    apart(make_a_neighbour);
    yak_collect_minor();
    ck_assert_uint_eq(last_event()->moved_bytes, sizeof(struct node));
    churn(MB);
    EXPECT(table[0]->value == 5 && root->value == 6);
}

static void allocate_and_wait(void) {
    for (long i = 0; i < 100; i++)
        yak_store(&table[i], new_spaced(i));
    step_reach(1);
    step_await(2);
    check_list(new_list(10000), 10000);
}

TEST(survivors_leave_the_page_under_the_buffer_of_another_thread) {
    start_with_table((yak_options){.verify = true});
    pthread_t other = spawn(allocate_and_wait);
    step_await(1);
    yak_collect_minor();
    ck_assert_uint_gt(last_event()->moved_bytes, 90 * sizeof(struct node));
    step_reach(2);
    pthread_join(other, NULL);
    for (long i = 0; i < 100; i++)
        EXPECT(table[i]->value == i);
}

static void make_dense(void) {
    root = new_list(100000);
    yak_store(&table[0], new_spaced(0));
    churn(4 * MB);
}

TEST(dense_survivors_stay) {
    start_with_table((yak_options){0});
    apart(make_dense);
    yak_collect_minor();
    ck_assert_uint_eq(yak_get_stats().moved_bytes, 0);
}

static uintptr_t pinned;

static void scatter_and_pin(void) {
    scatter();
    yak_pin(table[KEPT / 2]);
    pinned = hide(table[KEPT / 2]);
}

TEST(what_a_stack_or_a_pin_holds_stays) {
    start_with_table((yak_options){.min_heap = 64 * MB, .verify = true});
    apart(scatter_and_pin);
    struct node *on_stack = table[KEPT / 4];
    yak_collect_minor();
    ck_assert_uint_gt(last_event()->moved_bytes, SCATTERED_BYTES / 2);
    ck_assert_ptr_eq(table[KEPT / 4], on_stack);
    ck_assert_uint_eq(hide(table[KEPT / 2]), pinned);
    check_scattered();
}

/* Its header has to be read to find the rest. */
struct boxed {
    size_t count;
    struct node *items[];
};

static void trace_boxed(void *object, yak_visitor *visitor) {
    struct boxed *box = object;
    EXPECT(box->count <= KEPT);
    for (size_t i = 0; i < box->count; i++)
        yak_visit(visitor, &box->items[i]);
}

static const yak_type *boxed_type;
static struct boxed *large_box, *small_box;
static yak_weak *weaks[2];
static uint32_t hash;
static int finalized;

static struct boxed *new_box(size_t count) {
    struct boxed *box = yak_new_flex(boxed_type, count * sizeof(void *));
    box->count = count;
    return box;
}

static void count_finalized(void *object, void *data) {
    EXPECT(((struct node *)object)->value == 1 && !data);
    finalized++;
}

static void scatter_among_holders(void) {
    scatter();
    for (size_t i = 0; i < KEPT; i++)
        yak_store(&large_box->items[i], table[i]);
    yak_store(&small_box->items[0], table[2]);
    weaks[0] = yak_weak_new(table[3]);
    weaks[1] = yak_weak_new(new_spaced(0));
    hash = yak_hash(table[1]);
    yak_set_finalizer(table[1], count_finalized, NULL);
}

static void check_holders(void) {
    for (size_t i = 0; i < KEPT; i++)
        EXPECT(large_box->items[i] == table[i]);
    EXPECT(small_box->items[0] == table[2]);
    EXPECT(yak_weak_get(weaks[0]) == table[3] && !yak_weak_get(weaks[1]));
    EXPECT(yak_hash(table[1]) == hash && !finalized);
    check_scattered();
}

static void start_with_boxes(size_t gc_threads) {
    start_with_table((yak_options){.min_heap = 64 * MB, .verify = true, .gc_threads = gc_threads});
    boxed_type = yak_define(&(yak_layout){.size = sizeof(struct boxed), .trace = trace_boxed});
    yak_root_add(&large_box);
    yak_root_add(&small_box);
}

TEST_LOOP(every_kind_of_holder_follows, 2) {
    start_with_boxes(1 + 3 * (size_t)_i);
    yak_root_add(&weaks[0]);
    yak_root_add(&weaks[1]);
    large_box = new_box(KEPT);
    small_box = new_box(1);
    churn(MB);
    yak_collect();
    apart(scatter_among_holders);
    yak_collect_minor();
    ck_assert_uint_ge(last_event()->moved_bytes, SCATTERED_BYTES);
    apart(check_holders);
    table = NULL;
    large_box = NULL;
    yak_collect();
    ck_assert_int_eq(finalized, 1);
}

static void fill_in_a_region(void) {
    for (long i = 0; i < KEPT; i++) {
        yak_store(&table[i]->right, new_node(i));
        yak_store(&table[i]->right->left, table[i]->left);
    }
}

TEST(references_to_and_from_a_region_follow) {
    start_with_table((yak_options){.min_heap = 64 * MB, .verify = true, .fixed_placement = true});
    apart(scatter);
    yak_epoch epoch = yak_epoch_start("beside");
    apart(fill_in_a_region);
    yak_collect_minor();
    ck_assert_uint_eq(last_event()->moved_bytes, SCATTERED_BYTES);
    yak_epoch_end(epoch);
    churn(16 * MB);
    for (long i = 0; i < KEPT; i++)
        EXPECT(table[i]->right->value == i && table[i]->right->left == table[i]->left);
    check_scattered();
}

/* Leaves the freed pages listed as holders of young objects. */
static void point_from_a_region(void) {
    for (size_t i = 0; i < 3000; i++)
        yak_store(&new_box(1)->items[0], root);
}

static void make_a_box(void) {
    root = new_node(7);
    in_epoch(point_from_a_region);
    small_box = new_box(1);
}

static void fill_the_box(void) {
    yak_store(&small_box->items[0], new_node(9));
}

TEST(what_a_moved_holder_left_behind_is_not_traced) {
    start_with_boxes(1);
    apart(make_a_box);
    yak_epoch epoch = yak_epoch_start("beside");
    apart(fill_the_box);
    uintptr_t before = hide(small_box);
    yak_collect_minor();
    ck_assert_uint_ne(hide(small_box), before);
    yak_epoch_end(epoch);
    ck_assert_int_eq(small_box->items[0]->value, 9);
}

/* Returns how many of the new objects were born among old ones. */
static size_t replace_at_random(size_t count) {
    static uint64_t random = 1;
    size_t crowded = 0;
    for (size_t done = 0; done < count; done++) {
        random = random * 6364136223846793005U + 1;
        long i = (long)(random >> 33) % KEPT;
        struct node *node = new_spaced(i);
        crowded += yak_inline_may_need_remembering((uintptr_t *)&node->left, (uintptr_t)node);
        yak_store(&node->left, new_spaced(-i));
        yak_store(&table[i], node);
    }
    return crowded;
}

/* In the second run, buffers have first filled the gaps of a full heap. */
TEST_LOOP(survivors_fill_the_gaps_while_new_objects_get_whole_pages, 2) {
    start_with_table((yak_options){.min_heap = 4 * MB});
    apart(scatter);
    for (int round = 0; _i && round < 30000; round++) {
        owner_avoids_holes = false;
        replace_at_random(5);
    }
    uint64_t majors = yak_get_stats().major_count;
    ck_assert_uint_lt(replace_at_random(1000000), 1000000 / 20);
    ck_assert_uint_gt(yak_get_stats().major_count, majors + 5);
    ck_assert_uint_lt(yak_get_stats().major_count, majors + 25); /* none is for the gaps */
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 11 * MB / 2);
    check_scattered();
}

TEST(an_explicit_minor_collection_leaves_the_gaps_to_survivors) {
    start_with_table((yak_options){.min_heap = 4 * MB});
    apart(scatter);
    size_t crowded = 0;
    for (int round = 0; round < 30; round++, yak_collect_minor())
        crowded += replace_at_random(8000);
    ck_assert_uint_lt(crowded, 30 * 8000 / 20);
}

TEST(pages_that_a_stack_held_still_count_as_nursery) {
    start_with_table((yak_options){.min_heap = 4 * MB});
    apart(scatter);
    struct node *volatile held[16] = {0};
    size_t crowded = 0;
    for (int round = 0; round < 5000; round++) {
        held[round % 16] = new_node(round);
        crowded += replace_at_random(100);
    }
    ck_assert_int_eq(held[0]->value % 16, 0);
    ck_assert_uint_lt(crowded, 5000 * 100 / 20);
}

/* Ten pages get one old object each, but the first or the last gets a hundred. */
TEST_LOOP(a_page_of_gaps_hides_no_nearly_empty_page_from_the_buffers, 2) {
    start_with((yak_options){.nursery = MB});
    size_t per_page = (heap.page_size - 1) / sizeof(struct node);
    for (size_t page = 0; page < 10; page++)
        for (size_t i = 0; i < per_page; i++) {
            struct node *node = new_node(0);
            if (i < (page == 9 * (size_t)_i ? 100 : 1))
                yak_pin(node);
        }
    churn_to_a_minor_collection();
    ck_assert(owner_avoids_holes);
    size_t before = yak_get_stats().heap_bytes;
    churn(8 * heap.page_size);
    ck_assert_uint_eq(yak_get_stats().heap_bytes, before);
}

TEST(at_the_limit_new_objects_take_the_gaps_without_a_collection) {
    start_with_table((yak_options){.nursery = MB, .verify = true});
    for (long i = 0; i < 3 * KEPT / 2; i++) /* too dense to move */
        yak_store(&table[2 * i / 3], new_node(i));
    yak_collect_minor();
    churn_to_a_minor_collection();
    ck_assert(owner_avoids_holes);
    world_lock();
    pool_set_limit(pool_used_bytes());
    world_unlock();
    uint64_t stops = yak_get_stats().world_stops;
    check_list(new_list(KEPT / 4), KEPT / 4);
    ck_assert_uint_eq(yak_get_stats().world_stops, stops);
}
