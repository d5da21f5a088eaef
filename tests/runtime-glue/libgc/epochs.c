#include "tests/support/libgc.h"

#include <yak.h>

static yak_event last;

static void note_epoch(const yak_event *event, void *data) {
    (void)data;
    if (event->kind == YAK_EVENT_EPOCH)
        last = *event;
}

/* On a busy machine ends are slow, and yak would leave some out. */
static void trace_every_epoch(void) {
    setenv("YAK_FIXED_PLACEMENT", "1", 1);
}

static void make_garbage(void *unused) {
    (void)unused;
    watch(0, make_list(100000));
    GC_malloc(200000);
}

TEST(a_region_is_recycled_at_once) {
    trace_every_epoch();
    yak_on_event(note_epoch, NULL);
    for (int i = 0; i < 50; i++) {
        ck_assert_int_eq(yak_epoch_run("garbage", make_garbage, NULL), 0);
        ck_assert(!is_alive(0) && last.allocated_bytes > 3000000 && last.escaped_bytes == 0);
    }
    yak_stats stats = yak_get_stats();
    ck_assert(stats.minor_count + stats.major_count == 0 && stats.resident_bytes < 8 << 20);
}

static void store_list(void *place) {
    make_list(1000);
    *(struct cell **)place = make_list(100);
    make_list(1000);
}

TEST_LOOP(what_escapes_by_any_route_survives_in_place, 5) {
    trace_every_epoch();
    static struct cell *in_statics;
    struct cell *on_the_stack;
    struct cell **old = GC_malloc(1 << 20);
    yak_on_event(note_epoch, NULL);
    for (int i = 0; i < 40; i++) /* until the old object is write-protected */
        yak_epoch_run("warm up", make_garbage, NULL);
    struct cell **places[] = {&in_statics, &on_the_stack, old + 70000, GC_malloc(8),
                              GC_malloc_uncollectable(8)};
    yak_epoch_run("escape", store_list, places[_i]);
    ck_assert_uint_eq(last.escaped_bytes, 100 * GC_size(*places[_i]));
    yak_epoch_run("reuse", make_garbage, NULL);
    check_list(*places[_i], 100);
}

static void run_inner(void *place) {
    struct cell *list = NULL;
    yak_epoch_run("inner", store_list, &list);
    ck_assert_int_eq(yak_epoch_depth(), 1);
    churn(3);
    *(struct cell **)place = list;
}

TEST(epochs_nest_and_are_collected_when_they_run_long) {
    trace_every_epoch();
    struct cell *list;
    setenv("YAK_REGION_LIMIT", "1m", 1);
    yak_epoch_run("outer", run_inner, &list);
    collect_thoroughly();
    check_list(list, 100);
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 20 << 20);
}

static int finalized;

static void count(void *object, void *data) {
    (void)data;
    check_list(object, 10);
    finalized++;
}

static void make_finalized(void *unused) {
    GC_register_finalizer(make_list(10), count, unused, NULL, NULL);
}

TEST(finalizers_run_at_the_end_of_the_epoch) {
    trace_every_epoch();
    yak_epoch_run("finalized", make_finalized, NULL);
    ck_assert_int_eq(finalized, 1);
}

static void keep_a_cell(void *list) {
    make_list(2000);
    struct cell *cell = GC_NEW(struct cell);
    *cell = (struct cell){*(struct cell **)list,
                          *(struct cell **)list ? (*(struct cell **)list)->value + 1 : 1};
    *(struct cell **)list = cell;
}

TEST(scattered_survivors_share_pages) {
    struct cell *list = NULL;
    for (int i = 0; i < 1000; i++)
        yak_epoch_run("one survivor", keep_a_cell, &list);
    check_list(list, 1000);
    ck_assert_uint_lt(yak_get_stats().heap_bytes, 6 << 20);
}

TEST(an_epoch_that_may_not_collect_keeps_everything) {
    trace_every_epoch();
    GC_disable();
    yak_epoch_run("disabled", make_garbage, NULL);
    ck_assert(is_alive(0) && yak_epoch_depth() == 0);
    GC_enable();
    collect_thoroughly();
    ck_assert(!is_alive(0));
}

static struct cell *mailboxes[8];

static void swap_lists(void *random) {
    for (int i = 0; i < 20; i++) {
        struct cell *taken = __atomic_exchange_n(&mailboxes[next_random(random) % 8],
                                                 make_list(200), __ATOMIC_SEQ_CST);
        GC_free(make_list(500));
        check_list(taken, taken ? 200 : 0);
    }
}

static void *run_epochs(void *seed) {
    uint64_t random = (uintptr_t)seed;
    for (int i = 0; i < 100; i++)
        yak_epoch_run("swap", swap_lists, &random);
    yak_epoch_start("left open");
    return make_list(30);
}

TEST(threads_pass_objects_between_their_epochs) {
    trace_every_epoch();
    pthread_t threads[4];
    for (uintptr_t i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, run_epochs, (void *)i);
    for (int i = 0; i < 4; i++) {
        void *result;
        pthread_join(threads[i], &result);
        churn(1);
        check_list(result, 30);
    }
}

TEST(dropped_free_lists_do_not_escape) {
    trace_every_epoch();
    static void *head;
    void GC_generic_malloc_many(size_t size, int kind, void **result);
    GC_generic_malloc_many(32, 1, &head);
    ck_assert_ptr_nonnull(head);
    yak_drop_free_lists();
    ck_assert_ptr_null(head);
}

static struct cell *volatile latest;

static void replace_the_list(void *length) {
    latest = make_list((long)length);
}

TEST_LOOP(what_escapes_is_collected_though_nothing_is_made_outside_epochs, 2) {
    trace_every_epoch();
    long length = _i ? 100000 : 20000;
    for (long made = 0; made < 6000000; made += length) {
        yak_epoch_run("batch", replace_the_list, (void *)length);
        EXPECT(yak_get_stats().heap_bytes < 48 << 20);
    }
    check_list(latest, length);
}
