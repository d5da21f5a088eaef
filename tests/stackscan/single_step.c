/* Checks Note [Stopped anywhere]. A thread runs the inline allocator and barrier, and at one
 * instruction after another a second thread pauses it. The verifier checks the heap around each
 * pause. */
#include "tests/support/native.h"
#include "tests/support/stepping.h"

#ifdef CAN_STEP

enum {
    HOLDER_KINDS = 4,
    VALUE_KINDS = 4,
    PAUSE_KINDS = 3
};

static int pause_kind, holder_kind, value_kind;
static struct node *remote_holder, *remote_value;

static void make_remote_objects(void) {
    new_list(50);
    remote_holder = new_node(1);
    remote_value = new_node(2);
}

static void run_errand(enum errand errand) {
    static yak_epoch epoch;
    if (errand == ERRAND_PAUSE && pause_kind) {
        pause_kind == 1 ? yak_collect_minor() : yak_collect();
    } else if (epoch.thread) {
        yak_epoch_end(epoch);
        epoch = (yak_epoch){0};
    }
    if (errand == ERRAND_PREPARE) {
        epoch = yak_epoch_start("remote");
        apart(make_remote_objects);
    }
}

static struct node *take(struct node **place) {
    return __atomic_exchange_n(place, NULL, __ATOMIC_RELAXED);
}

static struct node *next_holder(void) {
    if (holder_kind < 2)
        return holder_kind ? take(&remote_holder) : root;
    return yak_new(holder_kind == 2 ? control_node_type : node_type);
}

static struct node *next_value(void) {
    if (value_kind == 3)
        return yak_new_array(node_type, 1);
    return value_kind ? yak_new(value_kind == 1 ? control_node_type : node_type)
                      : take(&remote_value);
}

/* Afterwards only the stores hold the value. */
static void operate(void) {
    struct node *holder = next_holder();
    struct node *value = next_value();
    value->value = 77;
    yak_store(&holder->left, value);
    yak_cas(&root->right, root->right, holder);
}

/* Returns whether the operation had that many instructions. */
static bool pause_at(long step) {
    stepping_prepare();
    yak_epoch epoch = yak_epoch_start("stepped");
    keep_alive(new_node(0));
    keep_alive(yak_new(control_node_type));
    keep_alive(yak_new_array(node_type, 1));
    bool has_paused = stepping_pause_at(step, operate);
    remote_holder = remote_value = NULL;
    scrub_stack();
    stepping_prepare();
    yak_epoch_end(epoch);
    yak_collect_minor();
    EXPECT(root->right->left->value == 77);
    return has_paused;
}

TEST_LOOP(a_pause_may_come_at_any_instruction, HOLDER_KINDS *VALUE_KINDS *PAUSE_KINDS) {
    start();
    root = new_node(0);
    yak_collect();
    yak_root_add(&remote_holder);
    yak_root_add(&remote_value);
    pause_kind = _i % PAUSE_KINDS;
    holder_kind = _i / PAUSE_KINDS % HOLDER_KINDS;
    value_kind = _i / PAUSE_KINDS / HOLDER_KINDS;
    stepping_start(run_errand);
    long step = 0;
    while (pause_at(step))
        step++;
    ck_assert_int_gt(step, 40);
}

#endif
