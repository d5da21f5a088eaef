/* Minor collections, and the write protection that serves them. */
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

TEST(collections_are_full_by_default) {
    ck_assert_uint_eq(churn_in_mode("auto", 1000000).minor_count, 0);
    ck_assert_contains(description, "full: ");
}

TEST_ON_A_KERNEL(the_log_says_why_no_page_is_write_protected) {
    ck_assert(sandbox_refuse_userfaultfd());
    ck_assert_uint_gt(churn_in_mode("generational", 1000).minor_count, 0);
    ck_assert_str_eq(description, "generational: a seccomp filter may forbid userfaultfd");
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

/* Under stress a page is write-protected as soon as it can be. */
TEST(a_store_into_a_protected_page_is_seen) {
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

/* A child asks, so that this process keeps its mode. */
static void exit_with_refusal(void) {
    churn_in_mode("generational", 1);
    _exit(strcmp(description, "generational: the mode option") != 0);
}

static void allocate_a_little(void *unused) {
    (void)unused;
    make_list(100000);
}

TEST_LOOP(old_pages_are_protected_only_where_they_are_rescanned_often,
          getenv("TEST_EMULATED") ? 0 : 3) {
    int refusal;
    stderr_of(exit_with_refusal, &refusal);
    setenv("YAK_MODE", _i ? "auto" : "generational", 1);
    setenv("YAK_GC_THREADS", "1", 1);
    void **table = GC_malloc(1 << 20);
    for (int i = 0; i < 12; i++)
        _i == 1 ? (void)yak_epoch_run("batch", allocate_a_little, NULL) : churn(1);
    ck_assert_int_eq(is_write_protected(table + 50000), _i < 2 && !refusal);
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
