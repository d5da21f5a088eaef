/* What a runtime with its own objects needs: fixed addresses, weak slots, and a say in a pause. */
#include "tests/support/native.h"

static const yak_type *type;
static struct node *kept[100];

static void define(yak_layout layout) {
    layout.size = sizeof(struct node);
    layout.refs = layout.trace ? 0 : YAK_REF(struct node, left) | YAK_REF(struct node, right);
    type = yak_define(&layout);
}

static uintptr_t addresses[100];

static void scatter(void) {
    for (long i = 0; i < 100 * 200; i++) {
        struct node *node = yak_new(type);
        node->value = i / 200;
        if (i % 200 == 0)
            addresses[i / 200] = hide(kept[i / 200] = node);
    }
}

TEST_LOOP(an_immovable_object_stays_put_and_can_still_die, 4) {
    start();
    define((yak_layout){.immovable = _i / 2});
    for (size_t i = 0; i < 100; i++)
        yak_root_add(&kept[i]);
    (_i % 2 ? in_epoch : apart)(scatter);
    yak_collect_minor();
    yak_collect();
    size_t moved = 0;
    for (size_t i = 0; i < 100; i++) {
        moved += hide(kept[i]) != addresses[i];
        ck_assert_int_eq(kept[i]->value, i);
        kept[i] = NULL;
    }
    ck_assert_int_eq(moved == 0, _i / 2);
    scrub_stack();
    yak_collect();
    ck_assert_uint_lt(yak_get_stats().live_bytes, 100);
}

/* It is held by a stack alone, by a pin, or by a stack inside a critical section. */
TEST_LOOP(a_stack_keeps_a_precise_object_only_in_a_critical_section, 3) {
    start();
    define((yak_layout){.immovable = true, .precise = true});
    yak_critical_begin();
    struct node *node = yak_new(type);
    yak_weak *weak = yak_weak_new(node);
    if (_i == 1)
        yak_pin(node);
    if (_i != 2)
        yak_critical_end();
    yak_collect();
    ck_assert_ptr_eq(yak_weak_get(weak), _i ? node : NULL);
}

TEST(a_precise_array_can_do_without_room_for_an_end_pointer) {
    start();
    for (int exact = 0; exact < 2; exact++) {
        type = yak_define(&(yak_layout){
            .size = 16, .refs = 1, .immovable = true, .precise = exact, .no_end_pointers = true});
        for (size_t count = 1; count <= 4096; count *= 2)
            for (int again = 0; again < 2; again++) /* the second is inline */
                ck_assert_int_eq(yak_size_of(yak_new_array(type, count)) == 16 * count, exact);
    }
}

/* ---- Weak slots: `left` is a weak key, and `right` its value ---- */

static bool clears_early;
static struct node *entry, *key;
static long seen_by_finalizer;

static void trace_entry(void *object, yak_visitor *visitor) {
    struct node *node = object;
    yak_visit_weak(visitor, &node->left);
    yak_visit_if(visitor, node->left, &node->right);
}

static void clear_entry(void *object, const yak_visitor *visitor, bool is_final) {
    struct node *node = object;
    if ((is_final || clears_early) && !yak_survives(visitor, node->left))
        node->left = node->right = NULL;
}

static void fill_entry(void) {
    key = new_node(1);
    yak_store(&entry->left, key);
    yak_store(&entry->right, new_list(10));
    yak_store(&entry->right->right, key);
}

static void start_with_entry(void) {
    start();
    define((yak_layout){.trace = trace_entry, .clear_weak = clear_entry});
    yak_root_add(&entry);
    yak_root_add(&key);
    entry = yak_new(type);
    yak_collect();
}

static void fill_entry_and_drop_key(void) {
    fill_entry();
    key = NULL;
}

static void check_entry(void) {
    ck_assert_ptr_eq(entry->left, key);
    check_list(entry->right, 10);
}

TEST_LOOP(a_runtimes_own_entry_lasts_as_long_as_its_key, 2) {
    start_with_entry();
    (_i ? in_epoch : apart)(fill_entry);
    yak_collect_minor();
    apart(check_entry);
    (_i ? in_epoch : apart)(fill_entry_and_drop_key);
    if (!_i)
        yak_collect_minor();
    ck_assert(!entry->left && !entry->right);
}

static void look_at_entry(void *object, void *data) {
    (void)data;
    seen_by_finalizer = entry->left == object ? entry->right->value : -1;
}

static void fill_entry_with_finalizer(void) {
    fill_entry();
    yak_set_finalizer(key, look_at_entry, NULL);
    key = NULL;
}

TEST_LOOP(the_runtime_chooses_to_clear_before_or_after_finalization, 2) {
    clears_early = _i;
    start_with_entry();
    apart(fill_entry_with_finalizer);
    yak_collect();
    ck_assert_int_eq(seen_by_finalizer, clears_early ? -1 : 10);
    scrub_stack();
    yak_collect();
    ck_assert_ptr_null(entry->left);
}

/* ---- Observers ---- */

static struct node *interned[2];
static size_t pauses, dying;

static void visit_interned(void *data, yak_visitor *visitor) {
    (void)data;
    yak_visit_weak(visitor, &interned[0]);
    yak_visit_weak(visitor, &interned[1]);
}

static void count_dying(void *object, const yak_type *its_type, size_t size, void *data) {
    EXPECT(its_type == type && size >= sizeof(struct node) && ((struct node *)object)->value == 7);
    ++*(size_t *)data;
}

static void sweep_interned(void *data, const yak_visitor *visitor) {
    for (size_t i = 0; i < 2; i++)
        if (!yak_survives(visitor, interned[i]))
            interned[i] = NULL;
    yak_each_dying(visitor, type, count_dying, data);
}

static void catch_up(void *data) {
    (void)data;
    pauses++;
    yak_written(root);
}

static void intern(void) {
    for (size_t i = 0; i < 1000; i++)
        (interned[i > 0] = yak_new(type))->value = 7;
    root->left = interned[0];
}

TEST_LOOP(an_observer_runs_the_barrier_late_and_learns_what_died, 2) {
    start_with((yak_options){.verify = true, .private_epochs = true});
    define((yak_layout){0});
    root = new_node(0);
    yak_collect();
    yak_roots_add(visit_interned, NULL);
    yak_observer_add(&(yak_observer){catch_up, sweep_interned, &dying});
    (_i ? in_epoch : apart)(intern);
    if (!_i)
        yak_collect_minor();
    ck_assert_uint_gt(pauses, 0);
    ck_assert_uint_eq(dying, 999);
    ck_assert(interned[0] == root->left && interned[0]->value == 7 && !interned[1]);
    for (int i = 1; i < 8; i++)
        yak_observer_add(&(yak_observer){0});
    ck_assert_error(yak_observer_add(&(yak_observer){0}) != 0, "there are 8 already");
}

TEST_LOOP(with_an_observer_old_garbage_goes_even_if_nothing_is_promoted, 2) {
    start_with((yak_options){.nursery = 256 * KB});
    root = new_list(4000);
    yak_collect_minor();
    if (_i)
        yak_observer_add(&(yak_observer){0});
    churn(10 * MB);
    ck_assert_uint_eq(yak_get_stats().major_count, _i);
}

static void keep_in_root(void *object, void *data) {
    ++*(int *)data;
    root = object;
}

static int finalized;

static void drop_with_finalizer(void) {
    struct node *node = yak_new(type);
    yak_store(&node->left, new_list(10));
    yak_set_finalizer(node, keep_in_root, &finalized);
}

TEST(a_prompt_finalizer_runs_inside_the_pause) {
    start_with((yak_options){.verify = true, .manual_finalizers = true});
    define((yak_layout){.prompt_finalizers = true});
    in_epoch(drop_with_finalizer);
    ck_assert_int_eq(finalized, 1);
    yak_collect();
    check_list(root->left, 10);
    ck_assert_uint_eq(yak_run_finalizers(), 0);
}

/* ---- The small calls ---- */

static void add_up(void *object, const yak_type *its_type, size_t size, void *sum) {
    *(size_t *)sum += its_type == node_type ? (size_t)((struct node *)object)->value : size;
}

static void visit_root(void *data, yak_visitor *visitor) {
    yak_visit(visitor, &root);
    EXPECT(*(size_t *)data > 0);
    yak_visit(visitor, &root->left);
}

TEST(a_walk_meets_each_reachable_object_once) {
    start();
    struct node *list = root = new_list(1000);
    keep_alive(new_list(50));
    yak_store(&list->left->right, list);
    yak_store(&list->right, (struct node *)yak_new_bytes(20));
    for (int again = 0; again < 2; again++) {
        size_t sum = 0;
        ck_assert_int_eq(yak_walk(visit_root, add_up, &sum), 0);
        ck_assert_uint_eq(sum, 1000 * 1001 / 2 + 32);
    }
    yak_collect();
    ck_assert_error(yak_walk(NULL, add_up, NULL) != 0, "is NULL");
}

static void build_and_drop_half(void) {
    root = new_list(100000);
    yak_store(&root->right, new_list(100000));
    yak_collect();
    root->right = NULL;
}

TEST_LOOP(steps_add_up_to_a_major_collection, 2) {
    start_with((yak_options){.gc_threads = 1 + (size_t)_i});
    apart(build_and_drop_half);
    uint64_t majors = yak_get_stats().major_count;
    size_t steps = 1;
    while (yak_collect_step(100 * KB) == 0)
        steps++;
    ck_assert_uint_ge(steps, _i ? 2 : 20);
    ck_assert_uint_eq(yak_get_stats().major_count, majors + 1);
    ck_assert_uint_ge(last_event()->premarked_bytes, 100000 * sizeof(struct node));
    ck_assert_uint_lt(yak_get_stats().live_bytes, 3300 * KB);
    check_list(root, 100000);
    ck_assert_int_eq(yak_collect_step(SIZE_MAX), 1);
}

TEST(collections_can_be_disabled_but_not_past_the_limit) {
    start_with((yak_options){.max_heap = 32 * MB});
    yak_collections_disable();
    yak_collections_disable();
    ck_assert_int_eq(yak_collections_enable(), 0);
    churn(16 * MB);
    ck_assert_uint_eq(yak_get_stats().minor_count + yak_get_stats().major_count, 0);
    churn(40 * MB);
    ck_assert_str_eq(last_event()->cause, "limit");
    ck_assert_int_eq(yak_collections_enable(), 0);
    churn(16 * MB);
    ck_assert_str_eq(last_event()->cause, "nursery");
    ck_assert_error(yak_collections_enable() != 0, "not disabled");
}

TEST(memory_outside_the_heap_brings_on_collections) {
    start();
    for (int i = 0; i < 100; i++)
        yak_note_external(MB);
    ck_assert_uint_eq(yak_get_stats().major_count, 3);
}
