/* Major collections in increments, with the program at work between them. */
#include "tests/support/increments.h"

#include "gc/marker.h"
#include "gc/references.h"

#include <sys/wait.h>
#include <unistd.h>

enum {
    MANY = 20000
};

static const yak_type *traced_type, *entry_type;
static yak_weak *weak;
static void **table;
static struct node *doomed; /* holds what is to be old garbage, until it is old */
static size_t traces, finalized;
static int variant; /* of a case that runs several times */

static void trace_node(void *object, yak_visitor *visitor) {
    struct node *node = object;
    traces++;
    yak_visit(visitor, &node->left);
    yak_visit(visitor, &node->right);
}

static void trace_entry(void *object, yak_visitor *visitor) {
    yak_visit_weak(visitor, &((struct node *)object)->left);
}

static void clear_entry(void *object, const yak_visitor *visitor, bool is_final) {
    struct node *entry = object;
    if (is_final && !yak_survives(visitor, entry->left))
        entry->left = NULL;
}

static void begin(bool verifies, void (*build)(void)) {
    start_stepping(verifies);
    traced_type = yak_define(&(yak_layout){.size = sizeof(struct node), .trace = trace_node});
    entry_type = yak_define(&(yak_layout){
        .size = sizeof(struct node), .trace = trace_entry, .clear_weak = clear_entry});
    yak_root_add(&weak);
    yak_root_add(&table);
    yak_root_add(&doomed);
    apart(build);
    yak_collect_minor();
    doomed = NULL;
    scrub_stack();
}

/* `root` holds a long list, and only `weak` a short one. */
static void build_lists(void) {
    root = new_node(0);
    yak_store(&root->left, new_list(MANY));
    weak = yak_weak_new(doomed = new_list(100));
}

static void pin_a_new_list(void) {
    struct node *list = new_list(100);
    yak_pin(list);
    weak = yak_weak_new(list);
}

static void pin_the_white_list(void) {
    yak_pin(yak_weak_get(weak));
}

TEST_LOOP(a_pin_alone_keeps_an_object, 4) {
    begin(true, build_lists);
    if (_i == 3)
        apart(pin_the_white_list);
    step_to(PHASE_MARKED);
    if (_i < 3)
        (_i == 2 ? in_epoch : apart)(_i ? pin_a_new_list : pin_the_white_list);
    step_to_the_end();
    check_list(yak_weak_get(weak), 100);
}

static void keep_the_white_list_in_the_region(void) {
    struct node *holder = yak_new(variant ? traced_type : node_type);
    yak_store(&holder->left, (struct node *)yak_weak_get(weak));
    yak_store(&root->right, holder);
}

TEST_LOOP(a_region_alone_keeps_an_object, 2) {
    begin(true, build_lists);
    variant = _i;
    step_to(PHASE_MARKED);
    yak_epoch_start("holder");
    apart(keep_the_white_list_in_the_region);
    step_to_the_end();
    ck_assert_int_eq(yak_depth_of(root->right), 1);
    check_list(yak_weak_get(weak), 100);
}

/* ---- Trace functions ---- */

static void build_traced_list(void) {
    for (long value = 1; value <= 10 * MANY; value++) {
        struct node *node = yak_new(traced_type);
        node->value = value;
        yak_store(&node->left, root);
        root = node;
    }
    weak = yak_weak_new(doomed = new_list(100));
}

static void store_the_white_list(void) {
    yak_store(&root->right, (struct node *)yak_weak_get(weak));
}

TEST(trace_functions_are_called_a_few_at_a_time_and_again_after_a_store) {
    begin(false, build_traced_list);
    size_t most = 0;
    for (traces = 0; marker_black_bytes() < MANY * sizeof(struct node); traces = 0) {
        yak_collect_step(16 * KB);
        most = traces > most ? traces : most;
    }
    apart(store_the_white_list);
    step_to_the_end();
    ck_assert(most > 0 && most < MANY);
    check_list(root, 10 * MANY);
    check_list(yak_weak_get(weak), 100);
}

static void build_traced_array(void) {
    struct node *elements = yak_new_array(traced_type, 10 * MANY);
    for (long i = 0; i < 10 * MANY; i++)
        yak_store(&elements[i].left, new_node(i));
    root = elements;
}

TEST(an_array_with_a_trace_function_is_marked_in_parts) {
    begin(false, build_traced_array);
    for (traces = 0; yak_collect_step(16 * KB) == 0; traces = 0)
        ck_assert_uint_lt(traces, 10 * MANY);
    churn(10 * MB);
    for (long i = 0; i < 10 * MANY; i++)
        EXPECT(root[i].left->value == i);
}

static void store_in_the_last_element(void) {
    yak_store(&root[10 * MANY - 1].right, root[0].left);
}

TEST(an_array_that_waits_to_be_traced_again_may_die) {
    begin(false, build_traced_array);
    while (marker_black_bytes() < 10 * MANY * sizeof(struct node))
        yak_collect_step(16 * KB);
    apart(store_in_the_last_element);
    step_to(PHASE_MARKED);
    root = NULL;
    scrub_stack();
    yak_collect();
    ck_assert_uint_lt(yak_get_stats().live_bytes, MB);
}

static void build_traced_table(void) {
    table = yak_new_refs(MANY);
    root = new_node(0);
    for (long i = 0; i < MANY; i++)
        yak_store(&table[i], yak_new(traced_type));
}

static void rewrite_the_traced_table(void) {
    static long round;
    round++;
    for (long i = 0; i < MANY; i++) {
        if (i % 8 == round % 8)
            yak_store(&table[i], yak_new(traced_type));
        yak_store(&((struct node *)table[i])->left, root);
    }
}

TEST(marking_ends_though_the_program_outruns_the_trace_functions) {
    begin(false, build_traced_table);
    for (size_t pauses = 0; !yak_collect_step(16 * KB); pauses++) {
        ck_assert_uint_lt(pauses, 300);
        apart(rewrite_the_traced_table);
        while (gc_phase == PHASE_MARKING)
            yak_collect_step(16 * KB);
    }
}

/* ---- Weak references ---- */

static void trace_pair(void *object, yak_visitor *visitor) {
    struct node *pair = object;
    yak_visit_weak(visitor, &pair->left);
    yak_visit_if(visitor, pair->left, &pair->right);
}

/* The list keeps the marking going long after the pair has been traced. */
static void build_conditional_pair(void) {
    build_traced_list();
    table = yak_new(yak_define(&(yak_layout){
        .size = sizeof(struct node), .trace = trace_pair, .clear_weak = clear_entry}));
    struct node *pair = (struct node *)table;
    yak_store(&pair->left, doomed);
    yak_store(&pair->right, new_list(100));
    weak = yak_weak_new(pair->right);
}

TEST(a_slot_that_becomes_strong_without_a_barrier_keeps_its_object) {
    begin(false, build_conditional_pair);
    struct node *pair = (struct node *)table;
    while (!references_have_waiters)
        ck_assert_int_eq(yak_collect_step(16 * KB), 0);
    pair->left = NULL;
    step_to_the_end();
    check_list(yak_weak_get(weak), 100);
}

/* Each key is held by the value of the ephemeron after it, or before. */
static void build_chain(void) {
    table = yak_new_refs(MANY);
    struct node *value = new_node(0);
    for (long i = 0; i < MANY; i++) {
        struct node *key = new_node(i + 1);
        yak_store(&table[variant ? MANY - 1 - i : i], (void *)yak_ephemeron_new(key, value));
        value = key;
    }
    root = value;
}

TEST_LOOP(a_chain_of_ephemerons_lasts_as_long_as_its_first_key, 2) {
    variant = _i;
    begin(false, build_chain);
    step_to_the_end();
    churn(10 * MB);
    for (long i = 0; i < MANY; i++)
        EXPECT(((struct node *)yak_ephemeron_value(table[_i ? MANY - 1 - i : i]))->value == i);
    root = NULL;
    scrub_stack();
    step_to_the_end();
    for (long i = 0; i < MANY; i++)
        EXPECT(!yak_ephemeron_key(table[i]));
}

static void build_weak_references(void) {
    table = yak_new_refs(5 * MANY);
    root = new_node(0);
    struct node *key = doomed = new_list(5 * MANY);
    for (long i = 0; i < 5 * MANY; i++, key = key->left)
        yak_store(&table[i], (void *)yak_ephemeron_new(i % 5 ? key : root, new_node(i)));
}

TEST(weak_references_all_seem_to_be_cleared_at_once) {
    begin(false, build_weak_references);
    step_to(PHASE_CLEARING);
    for (int round = 0; round < 2; round++) {
        for (long i = 0; i < 5 * MANY; i++)
            EXPECT(yak_ephemeron_key(table[i]) == (i % 5 ? NULL : root) &&
                   !yak_ephemeron_value(table[i]) == !!(i % 5));
        step_to_the_end();
    }
}

static size_t count_dead_keys(void) {
    size_t count = 0;
    for (long i = 0; i < 5 * MANY; i++)
        count += !yak_ephemeron_key(table[i]);
    return count;
}

/* A thread that is stopped inside yak_weak_get holds the key as this one does. */
TEST_LOOP(a_weak_reference_that_seemed_cleared_stays_so, 2) {
    begin(false, build_weak_references);
    step_to(PHASE_CLEARING);
    if (_i) {
        int status;
        if (!fork())
            _exit(count_dead_keys() != 4 * MANY);
        ck_assert(wait(&status) > 0 && status == 0);
        return;
    }
    const void *key = NULL;
    for (long i = 1; !key; i += 5)
        key = *(void **)table[i];
    yak_collect();
    ck_assert_uint_eq(count_dead_keys(), 4 * MANY);
    yak_keep(key);
}

/* ---- Finalizers ---- */

static void count_finalized(void *object, void *data) {
    (void)data;
    check_list(object, 2);
    finalized++;
}

static struct node *new_finalizable(void) {
    struct node *list = new_list(2);
    yak_set_finalizer(list, count_finalized, NULL);
    return list;
}

/* Each but the last is held only by the next. */
static void build_finalizable(void) {
    struct node *last = NULL;
    for (long i = 0; i < MANY; i++) {
        struct node *next = new_finalizable();
        yak_store(&next->right, last);
        last = next;
    }
    table = yak_new_refs(1);
    doomed = last;
}

TEST(every_dead_object_is_finalized_and_a_few_after_each_pause) {
    begin(false, build_finalizable);
    size_t before = 0;
    for (bool is_over = false; !is_over; before = finalized) {
        is_over = yak_collect_step(16 * KB);
        ck_assert_uint_le(finalized - before, 1000);
    }
    ck_assert_uint_eq(finalized, MANY);
}

static void step_past_clearing(void) {
    step_to(PHASE_CLEARING);
    while (gc_phase == PHASE_CLEARING)
        yak_collect_step(16 * KB);
    ck_assert(gc_phase == PHASE_MARKING);
}

static void forget_if_dead(void *slot, const yak_visitor *visitor) {
    if (!yak_survives(visitor, (void *)~*(uintptr_t *)slot))
        *(uintptr_t *)slot = ~(uintptr_t)0;
}

static uintptr_t interned; /* inverted */

/* A weak reference and a weak slot of the program's hold the same list, beside much to finalize. */
static void build_interned(void) {
    build_finalizable();
    struct node *other = new_list(2);
    yak_store(&table[0], (void *)other);
    weak = yak_weak_new(other);
    yak_pin(other);
    if (variant) {
        interned = ~(uintptr_t)other;
        yak_observer_add(&(yak_observer){.after_marking = forget_if_dead, .data = &interned});
    } else {
        root = yak_new(entry_type);
        yak_store(&root->left, other);
    }
}

static void drop_the_interned(void) {
    yak_unpin(table[0]);
    table[0] = NULL;
}

static void compare_weak_slot_and_reference(void) {
    ck_assert_ptr_eq(variant ? (void *)~interned : root->left, yak_weak_get(weak));
}

TEST_LOOP(a_weak_slot_never_gives_what_has_been_treated_as_dead, 2) {
    variant = _i;
    begin(false, build_interned);
    apart(drop_the_interned);
    while (!yak_collect_step(16 * KB)) {
        apart(compare_weak_slot_and_reference);
        ck_assert(!finalized || finalized == MANY);
    }
    ck_assert_ptr_null(yak_weak_get(weak));
}

static void promote_a_finalizable_and_drop_it(void) {
    yak_store(&table[0], (void *)new_finalizable());
    yak_collect_minor();
    table[0] = NULL;
}

TEST(an_object_that_dies_between_the_remarks_keeps_its_finalizer) {
    begin(true, build_finalizable);
    step_past_clearing();
    apart(promote_a_finalizable_and_drop_it);
    step_to_the_end();
    ck_assert_uint_eq(finalized, MANY);
    yak_collect();
    ck_assert_uint_eq(finalized, MANY + 1);
}

TEST_LOOP(an_explicit_collection_in_any_phase_finalizes_each_object_once, 4) {
    static const enum phase phases[] = {PHASE_MARKING, PHASE_MARKED, PHASE_CLEARING,
                                        PHASE_SWEEPING};
    begin(true, build_finalizable);
    step_to(phases[_i]);
    yak_collect();
    ck_assert(gc_phase == PHASE_IDLE);
    ck_assert_uint_eq(finalized, MANY);
}

/* ---- Sweeping ---- */

static yak_epoch beside;

static void store_in_a_holder_that_dies(void) {
    struct node *holder = yak_new(traced_type);
    yak_store(&root->right, holder);
    yak_collect_minor();
    beside = yak_epoch_start("beside");
    yak_store(&root->right->left, new_list(100));
    root->right = NULL;
}

static void build_a_large_heap(void) {
    root = new_node(0);
    yak_store(&root->left, new_list(64 * MB / sizeof(struct node)));
}

TEST(a_dead_holder_that_is_not_swept_yet_is_not_traced) {
    begin(false, build_a_large_heap);
    apart(store_in_a_holder_that_dies);
    step_to(PHASE_SWEEPING);
    traces = 0;
    yak_epoch_end(beside);
    ck_assert(gc_phase == PHASE_SWEEPING);
    ck_assert(!traces && !last_event()->escaped_bytes);
}

static void build_scattered_survivors(void) {
    table = yak_new_refs(MANY);
    for (long i = 0; i < 16 * MANY; i++) {
        struct node *node = yak_new_array(node_type, 4);
        node[3].value = -1;
        if (i % 16 == 0)
            yak_store(&table[i / 16], (void *)node);
    }
}

TEST(the_cell_of_a_copy_that_died_is_zeroed_again) {
    begin(false, build_scattered_survivors);
    ck_assert_uint_gt(yak_get_stats().moved_bytes, 0);
    for (long i = 0; i < MANY; i += 2)
        table[i] = NULL;
    step_to_the_end();
    yak_collect_minor();
    for (long i = 0; i < 32 * MANY; i++)
        EXPECT(!((struct node *)yak_new_array(node_type, 4))[3].value);
}
