#include "tests/support/native.h"

static yak_epoch shared_epoch;

static void end_the_other_threads_epoch(void) {
    yak_epoch_start("its own");
    ck_assert_error(yak_epoch_end(shared_epoch) == -1, "another thread's epoch");
    ck_assert_int_eq(yak_epoch_depth(), 1);
}

TEST(ending_the_wrong_epoch_is_refused) {
    start();
    shared_epoch = yak_epoch_start("outer");
    pthread_join(spawn(end_the_other_threads_epoch), NULL);
    yak_epoch inner = yak_epoch_start("inner");
    ck_assert_int_eq(yak_epoch_end(shared_epoch), 0);
    yak_epoch_start("later");
    ck_assert_error(yak_epoch_end(shared_epoch) == -1, "already ended");
    ck_assert_error(yak_epoch_end(inner) == -1, "already ended");
    ck_assert_error(yak_epoch_end((yak_epoch){0}) == -1, "never started");
    ck_assert_error(yak_epoch_run("none", NULL, NULL) == -1, "body is NULL");
    ck_assert_int_eq(yak_epoch_depth(), 1);
}

static void use_the_heap_unattached(void) {
    ck_assert_error(!yak_new(node_type), "cannot allocate: this thread is not attached");
    ck_assert_error(!yak_new_bytes(8), "not attached");
    ck_assert_error(!yak_epoch_start("none").thread, "not attached");
    ck_assert_error(yak_collect() == -1, "not attached");
    ck_assert_error(yak_thread_detach() == -1, "not attached");
}

static void use_the_heap_while_blocking(void *unused) {
    (void)unused;
    ck_assert_error(!yak_new(node_type), "inside yak_blocking");
}

TEST(an_unattached_thread_is_refused) {
    ck_assert_error(!yak_new_refs(1), "yak_init has not run");
    ck_assert_error(yak_thread_attach() == -1, "yak_init has not run");
    start();
    new_node(0);
    on_thread(use_the_heap_unattached);
    yak_blocking(use_the_heap_while_blocking, NULL);
    ck_assert_error(yak_blocking(NULL, NULL) == -1, "body is NULL");
    ck_assert_int_eq(yak_init(NULL), 0);
    ck_assert_int_eq(yak_thread_detach(), 0);
    new_node(0);
    ck_assert_int_eq(yak_thread_detach(), 0);
    use_the_heap_unattached();
}

static void allocate_too_early(void) {
    yak_new_bytes(1);
}

TEST(errors_go_to_standard_error_by_default) {
    ck_assert_contains(stderr_of(allocate_too_early, &(int){0}), "yak: cannot allocate");
}
