/* Marking beside the program, which has no barrier. */
#include "benchmarks/sandbox.h"
#include "tests/support/libgc.h"

#include <fcntl.h>
#include <gc/gc_typed.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <yak.h>

enum {
    OLD_CELLS = 100000,
    LARGE = 8 << 20
};

static struct cell *volatile old;
static size_t mark_count, premarked_bytes;

static void note_marking(const yak_event *event, void *data) {
    (void)data;
    mark_count += event->kind == YAK_EVENT_MARK && event->stopped_world;
    if (event->kind != YAK_EVENT_MARK)
        premarked_bytes = event->premarked_bytes;
}

static void start_in_mode(const char *mode) {
    setenv("YAK_MODE", mode, 1);
    setenv("YAK_CONCURRENT_FROM", "1", 1);
    setenv("YAK_GC_THREADS", "2", 1);
    yak_on_event(note_marking, NULL);
}

/* Collection is then disabled, or the next allocation would end the marking. */
static void let_the_marker_finish(void) {
    for (mark_count = 0; !mark_count;)
        keep_alive(GC_malloc_atomic(100));
    GC_disable();
    usleep(300000);
}

static void end_the_marking(size_t least_black) {
    GC_enable();
    churn(1);
    ck_assert_uint_ge(premarked_bytes, least_black);
}

static struct cell *middle(void) {
    struct cell *cell = old;
    for (int i = 0; i < OLD_CELLS / 2; i++)
        cell = cell->next;
    return cell;
}

static void store_in_the_middle(void) {
    middle()->value = (long)watch(0, make_list(100));
}

static void check_a_store_is_seen(void) {
    let_the_marker_finish();
    unseen(store_in_the_middle);
    end_the_marking(OLD_CELLS * sizeof *old);
    ck_assert(is_alive(0));
    check_list((struct cell *)middle()->value, 100);
}

TEST(a_store_into_a_black_object_is_seen) {
    start_in_mode("full");
    old = make_list(OLD_CELLS);
    GC_gcollect();
    check_a_store_is_seen();
}

TEST_ON_A_KERNEL(concurrent_marking_needs_no_help_from_the_kernel) {
    ck_assert(sandbox_refuse_userfaultfd());
    start_in_mode("auto");
    old = make_list(OLD_CELLS);
    GC_gcollect();
    check_a_store_is_seen();
}

/* Under stress a page is write-protected as soon as it can be, and the marker starts at once. */
static void protect_the_old_list(void (*meanwhile)(void)) {
    start_in_mode("generational");
    setenv("YAK_STRESS", "1000000000", 1);
    GC_disable();
    old = make_list(OLD_CELLS);
    if (meanwhile)
        unseen(meanwhile);
    GC_enable();
    GC_gcollect();
    for (int i = 0; i < 3; i++) {
        let_the_marker_finish();
        end_the_marking(OLD_CELLS * sizeof *old);
    }
}

TEST(a_store_into_a_black_object_on_a_protected_page_is_seen) {
    protect_the_old_list(NULL);
    check_a_store_is_seen();
}

static void store_a_typed_object(void) {
    GC_word bitmap = 1;
    struct cell *typed = GC_malloc_explicitly_typed(sizeof *typed, GC_make_descriptor(&bitmap, 1));
    typed->next = watch(0, make_list(100));
    middle()->value = (long)typed;
}

TEST(a_protected_page_holds_an_object_that_the_marker_must_leave_to_the_pause) {
    protect_the_old_list(store_a_typed_object);
    ck_assert(is_alive(0));
    check_list(((struct cell *)middle()->value)->next, 100);
}

static void **volatile table;

/* Its first word, its last, and one at each side of a page's edge. */
static const size_t places[] = {0, 4095, 4096, LARGE / sizeof(void *) - 1};

static void store_in_the_table(void) {
    for (int i = 0; i < 4; i++)
        table[places[i]] = (char *)watch(i, GC_malloc(200)) + 50 * i;
    watch(4, GC_malloc(200));
}

TEST(every_word_of_a_large_object_is_read_again_and_new_garbage_is_freed) {
    start_in_mode("full");
    table = GC_malloc(LARGE);
    GC_gcollect();
    let_the_marker_finish();
    unseen(store_in_the_table);
    end_the_marking(LARGE);
    ck_assert(is_alive(0) && is_alive(1) && is_alive(2) && is_alive(3) && !is_alive(4));
}

TEST(large_objects_can_be_freed_while_a_marking_cannot_end) {
    start_in_mode("full");
    table = GC_malloc(LARGE);
    GC_gcollect();
    let_the_marker_finish();
    size_t before = yak_get_stats().heap_bytes;
    GC_free(table);
    for (int i = 0; i < 100; i++)
        GC_free(GC_malloc(LARGE));
    ck_assert_uint_le(yak_get_stats().heap_bytes, before - LARGE);
    old = make_list(OLD_CELLS);
    end_the_marking(0);
    check_list(old, OLD_CELLS);
}

TEST(a_pointer_past_the_end_of_a_large_object_does_not_mark_it_again) {
    start_in_mode("full");
    table = GC_malloc(LARGE + 100);
    table[0] = (char *)table + LARGE + 20000;
    GC_gcollect();
    let_the_marker_finish();
    end_the_marking(LARGE);
    ck_assert_uint_lt(premarked_bytes, 2 * LARGE);
}

/* Each dead node leads to all later ones, so a node that the marker finds keeps all that follow. */
TEST(a_queue_does_not_feed_on_its_own_garbage) {
    start_in_mode("full");
    GC_set_free_space_divisor(1);
    static struct cell *volatile tail;
    old = tail = GC_malloc(sizeof *tail);
    for (long i = 0; GC_get_gc_no() < 20; i++) {
        tail = tail->next = GC_malloc(sizeof *tail);
        if (i >= OLD_CELLS)
            old = old->next;
        if (i % OLD_CELLS == 0)
            ck_assert_uint_lt(yak_get_stats().heap_bytes, 64 << 20);
    }
    ck_assert_uint_gt(mark_count, 0);
}

TEST(marking_waits_for_the_least_allocation_that_the_program_has_set) {
    start_in_mode("full");
    old = make_list(OLD_CELLS);
    GC_set_min_bytes_allocd(64 << 20);
    GC_gcollect();
    GC_word before = GC_get_gc_no();
    mark_count = 0;
    for (int i = 0; i < 48 << 10; i++)
        keep_alive(GC_malloc_atomic(1000));
    ck_assert(!mark_count && GC_get_gc_no() == before);
}

static struct cell **outside;
static int starts, pushes;

static void count_start(void) {
    starts++;
}

static void push_outside(void) {
    pushes++;
    GC_push_all(outside, outside + 1);
}

static void fill_outside(void) {
    *outside = make_list(OLD_CELLS);
}

TEST(the_marker_starts_from_what_the_roots_callback_pushes) {
    start_in_mode("full");
    outside = calloc(1, sizeof(void *));
    GC_set_push_other_roots(push_outside);
    GC_set_start_callback(count_start);
    unseen(fill_outside);
    GC_gcollect();
    let_the_marker_finish();
    end_the_marking(OLD_CELLS * sizeof *old);
    ck_assert_int_eq(pushes, starts);
    check_list(*outside, OLD_CELLS);
}

/* The cell is a handle for what lies outside the heap. */
static void push_outside_unless_marked(void) {
    if (!GC_is_marked(outside[1])) {
        GC_set_mark_bit(outside[1]);
        push_outside();
    }
}

static void renew_outside(void) {
    outside[1] = outside[1] ? outside[1] : GC_malloc_atomic(1);
    outside[0] = watch(outside[0] != NULL, make_list(100));
}

TEST(a_roots_callback_that_reads_marks_finds_none_set_in_advance) {
    start_in_mode("generational");
    outside = calloc(2, sizeof(void *));
    unseen(renew_outside);
    GC_set_push_other_roots(push_outside_unless_marked);
    churn(2);
    unseen(renew_outside);
    churn(2);
    ck_assert(is_alive(1));
    check_list(*outside, 100);
}

static void ignore_event(GC_EventType event) {
    (void)event;
}

TEST(a_program_that_follows_the_events_is_asked_for_roots_only_in_a_collection) {
    start_in_mode("full");
    outside = calloc(1, sizeof(void *));
    GC_INIT();
    GC_set_push_other_roots(push_outside);
    GC_set_on_collection_event(ignore_event);
    GC_word before = GC_get_gc_no();
    let_the_marker_finish();
    end_the_marking(0);
    ck_assert_uint_eq(pushes, GC_get_gc_no() - before);
}

TEST(without_a_roots_callback_the_start_callback_is_for_collections_alone) {
    start_in_mode("full");
    GC_INIT();
    GC_set_start_callback(count_start);
    GC_word before = GC_get_gc_no();
    let_the_marker_finish();
    end_the_marking(0);
    ck_assert_uint_eq(starts, GC_get_gc_no() - before);
}

/* ---- Write protection while marking ---- */

static bool is_write_protected(const void *address) {
    uint64_t entry = 0;
    int file = open("/proc/self/pagemap", O_RDONLY);
    off_t offset = (off_t)((uintptr_t)address / (size_t)getpagesize() * sizeof entry);
    ck_assert_int_eq(pread(file, &entry, sizeof entry, offset), sizeof entry);
    close(file);
    return entry >> 57 & 1;
}

static bool kernel_records_writes(void) {
    int file = (int)syscall(SYS_userfaultfd, 1);
    struct uffdio_api features = {UFFD_API, 1 << 15, 0};
    bool does = file >= 0 && ioctl(file, UFFDIO_API, &features) == 0;
    close(file);
    return does && !prctl(PR_GET_SECCOMP);
}

static struct cell *volatile ballast;

static void start_with_a_large_heap(void) {
    setenv("YAK_PAUSE_TARGET", "1", 1);
    start_in_mode("auto");
    old = make_list(OLD_CELLS);
    ballast = make_list(10 * OLD_CELLS);
    GC_gcollect();
}

/* The second time, the program closes the collector's descriptors meanwhile. */
TEST_LOOP(a_large_heap_is_protected_only_until_the_remark, getenv("TEST_EMULATED") ? 0 : 2) {
    start_with_a_large_heap();
    let_the_marker_finish();
    ck_assert_int_eq(is_write_protected(middle()), kernel_records_writes());
    unseen(store_in_the_middle);
    ck_assert(!is_write_protected(middle()));
    for (int file = 56; _i && file < 64; file++)
        close(file);
    end_the_marking(OLD_CELLS * sizeof *old);
    ck_assert(is_alive(0));
    check_list((struct cell *)middle()->value, 100);
    GC_disable();
    while (is_write_protected(old))
        usleep(1000);
}

static int finalized;

static void count_finalized(void *object, void *data) {
    (void)data;
    check_list((struct cell *)((struct cell *)object)->value, 100);
    finalized++;
}

static void drop_an_object_that_points_at_itself(void) {
    struct cell *cell = GC_malloc(sizeof *cell);
    *cell = (struct cell){.next = cell, .value = (long)make_list(100)};
    GC_register_finalizer_ignore_self(cell, count_finalized, NULL, NULL, NULL);
    watch(1, make_list(100));
}

TEST(a_remark_finalizes_and_clears_links_on_pages_that_it_has_not_condemned) {
    start_with_a_large_heap();
    let_the_marker_finish();
    unseen(drop_an_object_that_points_at_itself);
    end_the_marking(OLD_CELLS * sizeof *old);
    GC_invoke_finalizers();
    ck_assert(finalized == 1 && !is_alive(1));
}
