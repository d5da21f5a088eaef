#include "tests/support/libgc.h"

#include <gc/javaxfc.h>

static char ran[64];
static void *revived;

static void note(void *object, void *name) {
    (void)object;
    strncat(ran, name, sizeof ran - 1 - strlen(ran));
}

typedef void register_fn(void *, GC_finalization_proc, void *, GC_finalization_proc *, void **);

static struct cell *finalized(register_fn *enlist, char *name, struct cell *next) {
    struct cell *cell = GC_NEW(struct cell);
    cell->next = next;
    enlist(cell, note, name, NULL, NULL);
    return cell;
}

static void expect_after_collection(const char *names) {
    unseen(GC_gcollect);
    ck_assert_str_eq(ran, names);
}

static void make_ordered_chain(void) {
    finalized(GC_register_finalizer, "a",
              finalized(GC_register_finalizer, "b", finalized(GC_register_finalizer, "c", NULL)));
}

TEST(ordered_finalizers_run_a_link_at_a_time) {
    unseen(make_ordered_chain);
    expect_after_collection("a");
    expect_after_collection("ab");
    expect_after_collection("abc");
    expect_after_collection("abc");
}

static void make_cycles(void) {
    struct cell *cell = finalized(GC_register_finalizer, "never", NULL);
    cell->next = cell;
    cell = finalized(GC_register_finalizer_ignore_self, "never", make_list(1));
    cell->next->next = cell;
    cell = finalized(GC_register_finalizer_ignore_self, "x", NULL);
    cell->next = cell;
    cell = finalized(GC_register_finalizer_no_order, "x", NULL);
    cell->next = finalized(GC_register_finalizer_no_order, "x", cell);
}

TEST(each_order_has_its_way_with_cycles) {
    catch_warnings();
    unseen(make_cycles);
    expect_after_collection("xxx");
    expect_after_collection("xxx");
    ck_assert_contains(last_warning(), "Finalization cycle");
}

static void make_unreachable_order(void) {
    finalized(GC_register_finalizer_no_order, "a",
              finalized(GC_register_finalizer_unreachable, "b", NULL));
}

TEST(the_unreachable_order_waits_for_unordered_finalizers) {
    unseen(make_unreachable_order);
    expect_after_collection("a");
    expect_after_collection("ab");
}

static void replace_finalizers(void) {
    GC_finalization_proc old;
    void *old_data;
    struct cell *cell = finalized(GC_register_finalizer, "old", NULL);
    GC_register_finalizer(cell, note, GC_strdup("new"), &old, &old_data);
    ck_assert(old == note && strcmp(old_data, "old") == 0);
    cell = finalized(GC_register_finalizer, "removed", NULL);
    GC_register_finalizer(cell, NULL, NULL, NULL, NULL);
    GC_register_finalizer(cell, NULL, NULL, &old, &old_data);
    ck_assert(!old && !old_data);
}

TEST(a_finalizer_is_replaced_or_removed_and_keeps_its_data) {
    unseen(replace_finalizers);
    collect_thoroughly();
    ck_assert_str_eq(ran, "new");
}

static int notices;

static void count_notice(void) {
    notices++;
}

TEST(on_demand_the_program_is_told_and_runs_them) {
    GC_set_finalize_on_demand(1);
    GC_set_finalizer_notifier(count_notice);
    unseen(make_ordered_chain);
    expect_after_collection("");
    ck_assert(notices == 1 && GC_should_invoke_finalizers());
    churn(3);
    ck_assert_int_eq(GC_invoke_finalizers(), 1);
    ck_assert_str_eq(ran, "a");
    GC_finalize_all();
    ck_assert_uint_eq(strlen(ran), 3);
}

static GC_hidden_pointer long_link;

static void revive(void *object, void *data) {
    (void)data;
    revived = object;
}

static void make_revivable(void) {
    struct cell *list = watch(0, make_list(100));
    long_link = GC_HIDE_POINTER(list);
    ck_assert_int_eq(GC_register_long_link((void **)&long_link, list), GC_SUCCESS);
    GC_register_finalizer_no_order(list, revive, NULL, NULL, NULL);
}

static void check_and_drop_revived(void) {
    check_list(revived, 100);
    revived = NULL;
}

TEST(a_revived_object_loses_its_short_links_but_not_its_long_ones) {
    unseen(make_revivable);
    unseen(GC_gcollect);
    unseen(collect_thoroughly);
    ck_assert(!is_alive(0) && long_link);
    unseen(check_and_drop_revived);
    GC_gcollect();
    ck_assert(!long_link);
}

static void *links[4];

static void juggle_links(void) {
    void *object = GC_malloc(16);
    for (int i = 0; i < 4; i++)
        links[i] = (void *)1;
    ck_assert_int_eq(GC_general_register_disappearing_link(&links[0], object), GC_SUCCESS);
    ck_assert_int_eq(GC_general_register_disappearing_link(&links[0], object), GC_DUPLICATE);
    ck_assert_int_eq(GC_general_register_disappearing_link(&links[1], object), GC_SUCCESS);
    ck_assert_int_eq(GC_move_disappearing_link(&links[0], &links[1]), GC_DUPLICATE);
    ck_assert_int_eq(GC_move_disappearing_link(&links[3], &links[2]), GC_NOT_FOUND);
    ck_assert_int_eq(GC_move_disappearing_link(&links[0], &links[2]), GC_SUCCESS);
    ck_assert_int_eq(GC_unregister_disappearing_link(&links[1]), 1);
    ck_assert_int_eq(GC_unregister_disappearing_link(&links[1]), 0);
}

TEST(links_are_moved_and_unregistered) {
    unseen(juggle_links);
    GC_gcollect();
    ck_assert(links[0] && links[1] && !links[2] && links[3]);
}

static void *target;

static void link_from_garbage(void) {
    target = GC_malloc(16);
    for (int i = 0; i < 1000; i++)
        GC_general_register_disappearing_link(GC_malloc_atomic(8), target);
}

TEST(a_link_inside_a_dead_object_is_never_written) {
    static long *reused[20000];
    unseen(link_from_garbage);
    GC_gcollect();
    for (int i = 0; i < 20000; i++)
        *(reused[i] = GC_malloc_atomic(8)) = 1;
    target = NULL;
    collect_thoroughly();
    for (int i = 0; i < 20000; i++)
        EXPECT(*reused[i] == 1);
}

static GC_ToggleRefStatus toggle_status = GC_TOGGLE_REF_STRONG;

static GC_ToggleRefStatus ask_toggle(void *object) {
    (void)object;
    return toggle_status;
}

static void add_toggle(void) {
    GC_set_toggleref_func(ask_toggle);
    ck_assert_int_eq(GC_toggleref_add(watch(0, GC_malloc(16)), 0), GC_SUCCESS);
    GC_gcollect();
}

TEST(a_toggle_reference_holds_while_it_is_strong) {
    unseen(add_toggle);
    unseen(collect_thoroughly);
    ck_assert(is_alive(0));
    toggle_status = GC_TOGGLE_REF_WEAK;
    unseen(GC_gcollect);
    ck_assert(!is_alive(0));
}

static long finalizers_run;

static void allocate_and_count(void *object, void *data) {
    (void)object, (void)data;
    check_list(make_list(200), 200);
    finalizers_run++;
}

static void make_many_finalized(void) {
    for (int i = 0; i < 20000; i++)
        GC_register_finalizer(GC_malloc(16), allocate_and_count, NULL, NULL, NULL);
}

TEST(finalizers_may_allocate) {
    unseen(make_many_finalized);
    collect_thoroughly();
    ck_assert_int_eq(finalizers_run, 20000);
}
