/* Address space and memory are in proportion to what the program uses. */
#include "tests/process/collector.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#ifndef UNDER_SANITIZER

TEST_ON_A_KERNEL(a_small_program_takes_a_few_megabytes_by_every_measure) {
    size_t mapped = mapped_bytes();
    size_t writable = writable_bytes();
    size_t resident = resident_bytes();
    start(0);
    struct item *list = new_list(1000);
    collect();
    ck_assert_uint_lt(mapped_bytes() - mapped, 6 * MB);
    ck_assert_uint_lt(writable_bytes() - writable, 4 * MB);
    ck_assert_uint_lt(resident_bytes() - resident, 3 * MB);
    check_list(list, 1000);
}

static void limit(int resource, size_t bytes) {
    ck_assert_int_eq(setrlimit(resource, &(struct rlimit){bytes, bytes}), 0);
}

TEST_LOOP(most_of_a_limit_can_be_used_by_the_heap_or_by_malloc, getenv("TEST_EMULATED") ? 0 : 4) {
    int resource = _i % 2 ? RLIMIT_DATA : RLIMIT_AS;
    size_t most = (_i % 2 ? writable_bytes() : mapped_bytes()) + 128 * MB;
    if (_i / 2)
        limit(resource, most);
    start(0);
    limit(resource, most);
    void *own = malloc(110 * MB);
    ck_assert_ptr_nonnull(own);
    keep_alive(own);
    free(own);
    char *volatile pieces[85];
    for (size_t i = 0; i < COUNT_OF(pieces); i++)
        EXPECT((pieces[i] = new_bytes(MB - KB)));
    ck_assert_ptr_null(new_bytes(64 * MB));
    check_list(new_list(1000), 1000);
}

static const size_t sizes[] = {272, 3000, 10300, 16385, 24000, 33000, 40000, 66000, 200000};

/* libgc rounds such a size up to a multiple of 4 KiB, or to a share of that. */
TEST_LOOP(full_buffers_take_little_more_than_their_size,
          getenv("TEST_EMULATED") ? 0 : COUNT_OF(sizes)) {
    size_t size = sizes[_i];
    size_t count = 64 * MB / size;
    char **buffers = calloc(count, sizeof *buffers);
    start(0);
    add_range(buffers, count * sizeof *buffers);
    size_t before = resident_bytes();
    for (size_t i = 0; i < count; i++)
        memset(buffers[i] = new_bytes(size), 1, size);
    size_t rounded = size < 2 * KB ? size + 32 : (size + 4 * KB) / (4 * KB) * (4 * KB);
    ck_assert_uint_lt(resident_bytes() - before, count * rounded / 100 * 115 + 5 * MB);
    keep_alive(buffers);
}

TEST_LOOP(buffers_that_are_barely_used_stay_out_of_memory, getenv("TEST_EMULATED") ? 0 : 3) {
    char *volatile buffers[500];
    start(0);
    size_t before = resident_bytes();
    for (size_t i = 0; i < COUNT_OF(buffers); i++) {
        buffers[i] = new_bytes((60 * KB) << 2 * _i);
        buffers[i][0] = 1;
        keep_alive(new_list(20));
    }
    ck_assert_uint_lt(resident_bytes() - before, 16 * MB);
}

#endif

enum {
    THREADS = 100
};

static pthread_barrier_t all_are_done;

static void hold_strings_of_many_sizes(void) {
    char *volatile strings[100];
    for (size_t i = 0; i < COUNT_OF(strings); i++) {
        EXPECT((strings[i] = new_bytes(1 + 20 * i)));
        strings[i][20 * i] = (char)i;
    }
    pthread_barrier_wait(&all_are_done);
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        EXPECT(strings[i][20 * i] == (char)i);
}

TEST_LOOP(many_threads_share_a_small_heap, 2) {
    start((_i ? 40 : 64) * MB);
    pthread_t threads[THREADS];
    pthread_barrier_init(&all_are_done, NULL, THREADS);
    for (int i = 0; i < THREADS; i++)
        threads[i] = spawn(hold_strings_of_many_sizes);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

static void close_descriptor(void *object, void *unused) {
    (void)unused;
    close((int)((struct item *)object)->value);
}

TEST_LOOP(finalizers_close_files_before_descriptors_run_out, 2) {
    rlim_t most = _i ? 256 : 1024;
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &(struct rlimit){most, most}), 0);
    start(0);
    struct item *kept = new_list(_i ? 500000 : 1);
    for (int i = 0; i < 10000; i++) {
        struct item *file = new_item(NULL);
        EXPECT((file->value = open("/dev/null", O_RDONLY)) >= 0);
        set_finalizer(file, close_descriptor, NULL);
    }
    keep_alive(kept);
}

static void count_finalized(void *object, void *count) {
    (void)object;
    ++*(long *)count;
}

TEST(finalizable_garbage_does_not_pile_up) {
    static long finalized;
    start(0);
    for (long made = 0; made < 500000; made++) {
        set_finalizer(new_item(NULL), count_finalized, &finalized);
        EXPECT(made - finalized < 50000);
    }
}
