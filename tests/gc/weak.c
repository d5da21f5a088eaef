/* Finalizers, weak references and ephemerons. Most cases run once for each kind of pause. */
#include "tests/support/native.h"

enum pause {
    MINOR,
    MAJOR,
    EPOCH,
    PRIVATE_EPOCH,
    PAUSE_KINDS
};

static yak_weak *weak;
static yak_ephemeron **ephemerons;
static int finalized;

static void run_and_pause(enum pause pause, void (*body)(void)) {
    start_with((yak_options){.verify = true, .private_epochs = pause == PRIVATE_EPOCH});
    yak_root_add(&weak);
    yak_root_add(&ephemerons);
    if (pause >= EPOCH) {
        in_epoch(body);
        return;
    }
    apart(body);
    pause == MINOR ? yak_collect_minor() : yak_collect();
}

static void watch_a_live_object(void) {
    root = new_list(3);
    weak = yak_weak_new(root);
}

static void check_weak_is_root(void) {
    ck_assert_ptr_eq(yak_weak_get(weak), root);
    check_list(root, 3);
}

TEST_LOOP(a_weak_reference_follows_its_target_and_does_not_hold_it, PAUSE_KINDS) {
    run_and_pause(_i, watch_a_live_object);
    apart(check_weak_is_root);
    root = NULL;
    yak_collect();
    ck_assert_ptr_null(yak_weak_get(weak));
}

static void count_and_check(void *object, void *data) {
    ck_assert_ptr_eq(data, &finalized);
    ck_assert_ptr_null(yak_weak_get(weak));
    churn(100 * KB);
    check_list(object, 5);
    finalized++;
}

static void drop_a_finalizable(void) {
    struct node *list = new_list(5);
    yak_set_finalizer(list, count_and_check, &finalized);
    weak = yak_weak_new(list);
    struct node *cancelled = new_node(0);
    yak_set_finalizer(cancelled, count_and_check, &finalized);
    yak_set_finalizer(cancelled, NULL, NULL);
}

TEST_LOOP(a_finalizer_runs_once_on_an_intact_object, PAUSE_KINDS) {
    run_and_pause(_i, drop_a_finalizable);
    ck_assert_int_eq(finalized, 1);
    weak = NULL;
    yak_collect();
    ck_assert_int_eq(finalized, 1);
    ck_assert_uint_eq(yak_get_stats().live_bytes, 0);
}

static void resurrect(void *object, void *data) {
    (void)data;
    root = object;
    finalized++;
}

static void keep_a_finalizable(void) {
    root = new_list(5);
    yak_set_finalizer(root, resurrect, NULL);
}

TEST_LOOP(a_finalizer_moves_with_its_object_and_may_resurrect_it, PAUSE_KINDS) {
    run_and_pause(_i, keep_a_finalizable);
    ck_assert_int_eq(finalized, 0);
    root = NULL;
    yak_collect();
    ck_assert_int_eq(finalized, 1);
    yak_collect();
    check_list(root, 5);
}

TEST(manual_finalizers_wait_to_be_run) {
    start_with((yak_options){.verify = true, .manual_finalizers = true});
    yak_root_add(&weak);
    in_epoch(drop_a_finalizable);
    yak_collect();
    ck_assert(finalized == 0 && yak_get_stats().finalizers_due == 1);
    ck_assert_uint_eq(yak_run_finalizers(), 1);
    ck_assert_int_eq(finalized, 1);
}

enum {
    CHAIN = 50000
};

/* Each value is the next key, and points back at its own. They are listed last link first. */
static void chain_ephemerons(void) {
    ephemerons = yak_new_refs(CHAIN + 1);
    struct node *key = root = new_node(0);
    for (long i = 1; i <= CHAIN; i++) {
        struct node *value = new_node(i);
        yak_store(&value->left, key);
        yak_store(&ephemerons[CHAIN - i], yak_ephemeron_new(key, value));
        key = value;
    }
    struct node *dead = new_node(0);
    yak_store(&ephemerons[CHAIN], yak_ephemeron_new(dead, NULL));
    yak_ephemeron_set_value(ephemerons[CHAIN], dead);
}

static void check_chain(void) {
    churn(MB);
    for (long i = 1; i <= CHAIN; i++) {
        const struct node *value = yak_ephemeron_value(ephemerons[CHAIN - i]);
        EXPECT(value->value == i && value->left == yak_ephemeron_key(ephemerons[CHAIN - i]));
    }
    EXPECT(!yak_ephemeron_key(ephemerons[CHAIN]) && !yak_ephemeron_value(ephemerons[CHAIN]));
}

TEST_LOOP(an_ephemeron_holds_its_value_only_while_its_key_lives, PAUSE_KINDS) {
    run_and_pause(_i, chain_ephemerons);
    apart(check_chain);
    root = NULL;
    yak_collect();
    for (size_t i = 0; i < CHAIN; i++)
        EXPECT(!yak_ephemeron_key(ephemerons[i]) && !yak_ephemeron_value(ephemerons[i]));
}

static void give_the_old_ephemeron_a_value(void) {
    yak_ephemeron_set_value(ephemerons[0], new_list(4));
}

static void make_one_ephemeron(void) {
    root = new_node(0);
    ephemerons = yak_new_refs(1);
    yak_store(&ephemerons[0], yak_ephemeron_new(root, NULL));
}

TEST(an_old_ephemeron_holds_a_value_from_a_region) {
    run_and_pause(MAJOR, make_one_ephemeron);
    in_epoch(give_the_old_ephemeron_a_value);
    churn(MB);
    check_list(yak_ephemeron_value(ephemerons[0]), 4);
}
