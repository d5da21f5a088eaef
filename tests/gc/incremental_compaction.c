#include "tests/support/increments.h"

enum {
    KEPT = 20000,
    SPREAD = 16
};

static struct node **kept, **copies;
static const yak_type *traced_type;
static uintptr_t pinned_address;

static void trace_node(void *object, yak_visitor *visitor) {
    yak_visit(visitor, &((struct node *)object)->left);
}

/* The kept nodes are a list too. All are old before the others die. */
static void build(void) {
    struct node **all = yak_new_refs(KEPT * SPREAD);
    kept = yak_new_refs(KEPT);
    copies = yak_new_refs(KEPT);
    for (long i = 0; i < KEPT * SPREAD; i++)
        yak_store(&all[i], new_node(i / SPREAD + 1));
    for (long i = 0; i < KEPT; i++) {
        yak_store(&kept[i], all[i * SPREAD]);
        yak_store(&kept[i]->left, root);
        root = kept[i];
    }
    yak_collect_minor();
    keep_alive(all);
}

static void collect_automatically(void) {
    for (uint64_t before = yak_get_stats().minor_count; yak_get_stats().minor_count == before;)
        keep_alive(yak_new_bytes(20 * KB));
}

static void start_compacting(bool verifies) {
    start_with((yak_options){.gc_threads = 1,
                             .pause_target = 1,
                             .concurrent_from = MB / 4,
                             .nursery = 256 * KB,
                             .min_heap = 1024 * MB,
                             .verify = verifies});
    traced_type = yak_define(&(yak_layout){.size = sizeof(struct node), .trace = trace_node});
    yak_root_add(&kept);
    yak_root_add(&copies);
    yak_collections_disable();
    apart(build);
    scrub_stack();
    step_to_the_end();
    yak_collections_enable();
    collect_automatically();
    ck_assert(gc_phase == PHASE_COMPACTING);
    yak_collections_disable();
}

/* Each is a new reference to a node that may not have moved yet. */
static long next;

static void refer_from_an_old_array(void) {
    yak_store(&copies[next], kept[next]);
}

static void refer_from_a_new_object(void) {
    struct node *holder = yak_new(next % 2 ? traced_type : node_type);
    yak_store(&holder->left, kept[next]);
    yak_store(&copies[next], holder);
}

static void pin_one(void) {
    yak_pin(kept[7]);
    pinned_address = hide(kept[7]);
}

/* The references come from an old array, from new objects, from ones that escape epochs, or from a
 * region that stays open. */
TEST_LOOP(sparse_pages_are_emptied_in_small_steps_and_every_reference_follows, 4) {
    start_compacting(false);
    size_t heap_bytes = yak_get_stats().heap_bytes;
    apart(pin_one);
    if (_i == 3)
        yak_epoch_start("open");
    size_t steps = 0;
    for (; gc_phase == PHASE_COMPACTING; steps++) {
        for (long i = 0; i < 20; i++) {
            next = (next + 7919) % KEPT;
            (_i == 2 ? in_epoch : apart)(_i ? refer_from_a_new_object : refer_from_an_old_array);
        }
        yak_collect_minor();
        ck_assert_uint_lt(last_event()->moved_bytes, 128 * KB);
    }
    ck_assert_uint_gt(steps, 4);
    ck_assert_uint_lt(yak_get_stats().heap_bytes, heap_bytes / 3);
    ck_assert_uint_eq(hide(kept[7]), pinned_address);
    churn(10 * MB);
    check_list(root, KEPT);
    for (long i = 0; i < KEPT; i++)
        EXPECT(kept[i]->value == i + 1 &&
               (!copies[i] || (_i ? copies[i]->left : copies[i]) == kept[i]));
}

TEST_LOOP(a_major_collection_cancels_the_compaction, 2) {
    start_compacting(true);
    yak_collect_minor();
    if (_i)
        yak_collect();
    else
        step_to_the_end();
    ck_assert(gc_phase == PHASE_IDLE);
    churn(10 * MB);
    check_list(root, KEPT);
}
