/* How a pause avoids waiting for the stop signal. The other thread blocks it in each case. */
#include "stackscan/world.h"
#include "tests/support/native.h"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static volatile int is_done;
static int way;

static void block_signals(void) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
}

/* The store needs no record, in a region or outside one, and may be of no object. */
static void store_for_ever(void) {
    block_signals();
    if (way)
        yak_epoch_start("storing");
    struct node *list = new_list(5000);
    step_reach(1);
    while (!is_done)
        yak_store(&list->right, way == 2 ? NULL : list);
    check_list(list, 5000);
}

static void leak_one(void) {
    root = new_list(100);
}

TEST_LOOP(a_thread_stops_at_its_next_store, 3) {
    way = _i;
    start_with((yak_options){.verify = true, .stop_signal = SIGPWR});
    pthread_t storer = spawn(store_for_ever);
    step_await(1);
    for (int i = 0; i < 20; i++) {
        in_epoch(leak_one);
        yak_collect();
        ck_assert(!tags_are_hidden());
        churn(100 * KB);
    }
    is_done = true;
    pthread_join(storer, NULL);
}

static int open_faults(void) {
    int faults = (int)syscall(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY);
    if (faults < 0 || ioctl(faults, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API}) == 0)
        return faults;
    close(faults);
    return -1;
}

static bool can_stall_faults(void) {
    int faults = open_faults();
    return faults >= 0 && close(faults) == 0;
}

static void write_to_fresh_memory(void) {
    block_signals();
    step_reach(1);
    step_await(2);
    char *volatile bytes = way ? yak_new_refs(MB / sizeof(void *)) : yak_new_bytes(100);
    memset(bytes, 0, 1);
    EXPECT(yak_depth_of(bytes) == 0);
}

TEST_LOOP(a_pause_does_not_wait_for_the_first_touch_of_a_page, can_stall_faults() ? 2 : 0) {
    way = _i;
    start_with((yak_options){.stop_signal = SIGPWR});
    world_lock();
    ck_assert(heap_grow(4 * MB >> heap.page_shift));
    world_unlock();
    pthread_t writer = spawn(write_to_fresh_memory);
    step_await(1);
    int faults = open_faults();
    struct uffdio_register whole = {{heap.base, heap.size}, UFFDIO_REGISTER_MODE_MISSING, 0};
    ck_assert_int_eq(ioctl(faults, UFFDIO_REGISTER, &whole), 0);
    step_reach(2);
    struct uffd_msg fault;
    ck_assert_int_eq(read(faults, &fault, sizeof fault), sizeof fault);
    yak_collect();
    close(faults);
    pthread_join(writer, NULL);
}
