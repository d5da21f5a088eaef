/* The choice between minor and major collections. */
#include "benchmarks/sandbox.h"
#include "tests/support/libgc.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>
#include <yak.h>

static char description[200];

static void note_mode(const yak_event *event, void *data) {
    (void)data;
    snprintf(description, sizeof description, "%s: %s", event->mode, event->mode_reason);
}

static yak_stats churn_in_mode(const char *mode, long live_cells) {
    setenv("YAK_MODE", mode, 1);
    yak_on_event(note_mode, NULL);
    struct cell *kept = make_list(live_cells);
    churn(10);
    check_list(kept, live_cells);
    return yak_get_stats();
}

TEST(the_option_forces_full_collections) {
    ck_assert_uint_eq(churn_in_mode("full", 1000).minor_count, 0);
    ck_assert_str_eq(description, "full: the mode option");
}

TEST(the_option_forces_minor_collections) {
    ck_assert_uint_ge(churn_in_mode("generational", 1000).minor_count, 8);
    ck_assert_contains(description, "generational: ");
}

TEST_ON_A_KERNEL(a_filter_on_system_calls_means_full_collections) {
    ck_assert(sandbox_refuse_userfaultfd());
    setenv("YAK_GC_THREADS", "1", 1); /* or the marker would be the reason */
    ck_assert_uint_eq(churn_in_mode("auto", 2000000).minor_count, 0);
    ck_assert_str_eq(description, "full: a seccomp filter may forbid userfaultfd");
}

TEST(no_handler_of_faults_is_installed) {
    struct sigaction action;
    churn_in_mode("generational", 100000);
    ck_assert(sigaction(SIGSEGV, NULL, &action) == 0 && action.sa_handler == SIG_DFL);
}

static void make_young_garbage(void) {
    watch(1, make_list(1));
}

static struct cell *volatile old;

static void make_old(void) {
    old = watch(0, make_list(1));
    GC_gcollect();
    old = NULL;
}

TEST(a_minor_collection_frees_only_the_young) {
    setenv("YAK_MODE", "generational", 1);
    unseen(make_old);
    unseen(make_young_garbage);
    churn(1);
    ck_assert(is_alive(0) && !is_alive(1));
    churn(GC_get_full_freq() + 1);
    ck_assert(!is_alive(0));
}

static void store_in_the_middle_of_the_old_list(void) {
    struct cell *cell = old;
    for (int i = 0; i < 50000; i++)
        cell = cell->next;
    cell->value = (long)watch(0, make_list(100));
}

/* Under stress a page is guarded as soon as it can be. */
TEST(a_store_into_a_guarded_page_is_seen) {
    setenv("YAK_MODE", "generational", 1);
    setenv("YAK_STRESS", "1000000000", 1);
    setenv("YAK_GC_THREADS", "1", 1);
    old = make_list(100000);
    GC_gcollect();
    churn(4);
    uint64_t major_count = yak_get_stats().major_count;
    unseen(store_in_the_middle_of_the_old_list);
    churn(1);
    ck_assert(is_alive(0) && yak_get_stats().major_count == major_count);
}

static bool is_write_protected(const void *address) {
    uint64_t entry = 0;
    int file = open("/proc/self/pagemap", O_RDONLY);
    EXPECT(pread(file, &entry, sizeof entry, (off_t)address / getpagesize() * 8) == sizeof entry);
    close(file);
    return entry >> 57 & 1;
}

static struct cell *cell_at(struct cell *list, long steps) {
    while (steps--)
        list = list->next;
    return list;
}

static void *make_padding(void) {
    void **pieces = GC_malloc(8192 * sizeof *pieces);
    for (int i = 0; i < 8192; i++)
        pieces[i] = GC_malloc_atomic(500);
    return pieces;
}

/* Other objects keep the two lists apart, and off the heap's small pages. */
TEST_ON_A_KERNEL(a_huge_page_is_split_for_many_guards_and_not_for_a_few) {
    setenv("YAK_MODE", "generational", 1);
    setenv("YAK_GC_THREADS", "1", 1);
    yak_on_event(note_mode, NULL);
    GC_disable();
    void *before = make_padding();
    struct cell *few = make_list(5000);
    void *between = make_padding();
    struct cell *many = make_list(100000);
    GC_enable();
    churn(2);
    if (!strstr(description, "the mode option")) /* the kernel's refusal */
        return;
    while (!is_write_protected(cell_at(many, 50000)))
        churn(1);
    ck_assert(!is_write_protected(cell_at(few, 2500)));
    keep_alive(before);
    keep_alive(between);
}

static int finalized;

static void count(void *object, void *data) {
    (void)object, (void)data;
    finalized++;
}

static void make_ordered_chain(void) {
    for (struct cell *cell = make_list(3); cell; cell = cell->next)
        GC_register_finalizer(cell, count, NULL, NULL, NULL);
}

static void churn_once(void) {
    churn(1);
}

TEST(a_chain_of_ordered_finalizers_advances_at_each_collection) {
    setenv("YAK_MODE", "generational", 1);
    unseen(make_ordered_chain);
    for (int i = 1; i <= 3; i++) {
        unseen(churn_once);
        ck_assert_int_eq(finalized, i);
    }
}
