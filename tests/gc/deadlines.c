/* Cycles that cannot finish in time keep everything instead. */
#include "heap/invariants.h"
#include "tests/support/native.h"

enum {
    LENGTH = 4 << 20 /* nodes, which no machine marks in the milliseconds that there are */
};

static yak_weak *weak;

static void build(void) {
    weak = yak_weak_new(new_node(1));
    root = new_list(LENGTH);
}

static void begin(yak_options options) {
    options.pause_target = 1;
    options.region_limit = 1024 * MB;
    start_with(options);
    yak_root_add(&weak);
    yak_collections_disable();
}

TEST_LOOP(only_an_automatic_minor_collection_is_abandoned, 3) {
    begin((yak_options){.min_heap = 1024 * MB, .gc_threads = 1 + (size_t)_i % 2});
    apart(build);
    yak_collections_enable();
    if (_i == 2)
        yak_collect_minor();
    else
        churn_to_a_minor_collection();
    ck_assert_int_eq(!yak_weak_get(weak), _i == 2);
    check_list(root, LENGTH);
    scrub_stack();
    yak_collect();
    ck_assert_ptr_null(yak_weak_get(weak));
}

static void make_garbage_old(void) {
    root = new_list(MB / 2 / sizeof(struct node));
    yak_collect_minor();
    root = NULL;
}

TEST(a_major_collection_that_turns_out_to_be_long_goes_on_in_increments) {
    begin((yak_options){0});
    apart(make_garbage_old);
    churn(MB);
    yak_collect(); /* so that nothing is expected to last */
    apart(build);
    yak_collections_enable();
    uint64_t majors = yak_get_stats().major_count;
    while (yak_get_stats().major_count == majors)
        keep_alive(yak_new_bytes(KB));
    ck_assert_uint_ge(last_event()->premarked_bytes, LENGTH * sizeof(struct node));
    check_list(root, LENGTH);
}

static void build_with_garbage(void) {
    build();
    churn(MB);
}

TEST_LOOP(a_region_from_which_too_much_escapes_is_promoted_whole, 2) {
    begin((yak_options){.fixed_placement = _i});
    in_epoch(build_with_garbage);
    ck_assert_int_eq(last_event()->escaped_bytes > LENGTH * sizeof(struct node) + MB / 2, !_i);
    ck_assert_int_eq(yak_depth_of(root), 0);
    churn(MB);
    check_list(root, LENGTH);
}

/* ---- Slow holders ---- */

enum {
    SLOTS = 4 << 20
};

static struct node **table;
static size_t traces;

static void trace_table(void *object, yak_visitor *visitor) {
    traces++;
    for (size_t i = 0; i < SLOTS; i++)
        yak_visit(visitor, (struct node **)object + i);
}

static void store_a_list(void) {
    churn(100 * KB);
    yak_store(&table[SLOTS / 2], new_list(100));
}

TEST_LOOP(one_store_into_a_huge_table_does_not_call_its_trace_function, 2) {
    start_with((yak_options){
        .fixed_placement = true, .min_heap = 1024 * MB, .concurrent_from = 1024 * MB});
    yak_root_add(&table);
    table = yak_new(yak_define(&(yak_layout){.size = SLOTS * sizeof *table, .trace = trace_table}));
    yak_collect_minor();
    traces = 0;
    (_i ? in_epoch : apart)(store_a_list);
    yak_collect_minor();
    ck_assert_uint_eq(traces, 0);
    churn(MB);
    check_list(table[SLOTS / 2], 100);
}

static void never_called(void *object, void *data) {
    (void)object, (void)data;
    ck_abort();
}

TEST(an_end_that_is_abandoned_promotes_to_the_parent_despite_a_finalizer) {
    start_with((yak_options){.pause_target = 1, .region_limit = 1024 * MB, .gc_threads = 1});
    yak_epoch_start("outer");
    yak_epoch inner = yak_epoch_start("inner");
    struct node *list = new_list(48 * MB / sizeof(struct node));
    yak_set_finalizer(list, never_called, NULL);
    yak_epoch_end(inner);
    ck_assert_int_eq(yak_depth_of(list), 1);
}
