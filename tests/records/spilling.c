#include "tests/records/support.h"

#include <errno.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define LIMIT (4 * MB)
#define TRIPLE ((long)(3 * LIMIT / sizeof(struct pair)))

static yak_container *shared;

static void start_small(void) {
    ck_assert_int_eq(mkdir(scratch_path("spills"), 0700) == 0 || errno == EEXIST, 1);
    setenv("TMPDIR", scratch_path("spills"), 1);
    start_with((yak_options){.max_heap = LIMIT});
}

static void negate_all(yak_container *pairs) {
    yak_facade facade;
    yak_facade_open(&facade, pairs, YAK_WRITE);
    for (struct pair *pair; (pair = yak_facade_next(&facade));)
        pair->number = -pair->number;
    ck_assert_int_eq(yak_facade_close(&facade), 0);
}

static void read_while_allocating(void) {
    churn(4 * MB);
    check_pairs(shared, TRIPLE);
}

TEST(three_times_the_limit_is_spilled_to_a_file_with_no_name) {
    start_small();
    shared = new_pairs(TRIPLE, &(yak_container_options){.is_explicit = true});
    ck_assert_uint_le(yak_get_stats().resident_bytes, LIMIT);
    ck_assert_int_ge(spill_descriptor(), 0);
    ck_assert_int_eq(rmdir(scratch_path("spills")), 0);
    negate_all(shared);
    yak_facade facade;
    yak_facade_open(&facade, shared, YAK_READ);
    ck_assert_int_eq(((struct pair *)yak_facade_seek(&facade, 5))->number, -5);
    yak_facade_close(&facade);
    negate_all(shared);
    pthread_t other = spawn(read_while_allocating);
    read_while_allocating();
    pthread_join(other, NULL);
    yak_container_free(shared);
    ck_assert_int_eq(spill_descriptor(), -1);
}

TEST(the_least_recently_used_pages_make_way_for_objects) {
    start_small();
    yak_container *warm = new_pairs(TRIPLE / 10, NULL);
    yak_container *cold = new_pairs(TRIPLE / 10, NULL);
    check_pairs(warm, TRIPLE / 10);
    root = new_list(80000);
    ck_assert_uint_lt(yak_container_get_stats(cold).resident_bytes,
                      yak_container_get_stats(cold).bytes);
    ck_assert_uint_eq(yak_container_get_stats(warm).resident_bytes,
                      yak_container_get_stats(warm).bytes);
    check_pairs(cold, TRIPLE / 10);
    check_list(root, 80000);
}

static void limit_files(rlim_t size) {
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    limit.rlim_cur = size ? size : limit.rlim_max;
    setrlimit(RLIMIT_FSIZE, &limit);
}

TEST_LOOP(a_full_disk_is_an_error_that_loses_nothing, 2) {
    start_small();
    limit_files(MB);
    yak_container *pairs =
        yak_container_new(pair_schema(), &(yak_container_options){.key = _i ? "number" : NULL});
    long count = 0;
    expect_error();
    while (yak_container_add(pairs, &(struct pair){key_for(count), count}) == 0)
        count++;
    ck_assert_contains(take_error(), "(TMPDIR): File too large");
    if (_i)
        ck_assert_error(yak_container_seal(pairs), "File too large");
    limit_files(0);
    ck_assert_int_eq(yak_container_add(pairs, &(struct pair){key_for(count), count}), 0);
    ck_assert_int_eq(yak_container_seal(pairs), 0);
    check_pairs(pairs, count + 1);
}

static long add_until_the_disk_is_full(yak_container *pairs) {
    long count = 0;
    expect_error();
    while (yak_container_add(pairs, &(struct pair){key_for(count), count}) == 0)
        count++;
    ck_assert_contains(take_error(), "File too large");
    return count;
}

TEST_LOOP(every_record_is_read_while_the_disk_stays_full, 3) {
    start_small();
    limit_files(8 * MB);
    yak_container *pairs =
        yak_container_new(pair_schema(), &(yak_container_options){.in_columns = _i == 2});
    long count = add_until_the_disk_is_full(pairs);
    ck_assert_int_eq(yak_container_seal(pairs), 0);
    check_pairs(pairs, count);
    yak_facade facade;
    yak_facade_open(&facade, pairs, _i == 1 ? YAK_CONSUME : YAK_READ);
    for (const struct pair *pair; (pair = yak_facade_next(&facade)); count--)
        EXPECT(pair->key == key_for(pair->number));
    ck_assert(yak_facade_close(&facade) == 0 && count == 0);
}

static void add_numbers(void *sum, const void *pair) {
    ((struct pair *)sum)->number += ((const struct pair *)pair)->number;
}

TEST_LOOP(thousands_of_partitions_fill_at_once, 3) {
    enum {
        PARTITIONS = 2000,
        EACH = 400
    };
    static yak_container *partitions[PARTITIONS];
    start_small();
    yak_container_options options = {.is_explicit = true, .key = _i ? "number" : NULL};
    if (_i == 2)
        options =
            (yak_container_options){.is_explicit = true, .key = "key", .combine = add_numbers};
    for (int i = 0; i < PARTITIONS; i++)
        partitions[i] = yak_container_new(pair_schema(), &options);
    for (long number = 0; number < EACH; number++)
        for (int i = 0; i < PARTITIONS; i++)
            EXPECT(yak_container_add(partitions[i], &(struct pair){key_for(number), number}) == 0);
    for (int i = 0; i < PARTITIONS; i++) {
        EXPECT(yak_container_seal(partitions[i]) == 0);
        yak_facade facade;
        yak_facade_open(&facade, partitions[i], YAK_READ);
        long sum = 0;
        for (const struct pair *pair; (pair = yak_facade_next(&facade));)
            sum += pair->number;
        EXPECT(yak_facade_close(&facade) == 0 && sum == EACH * (EACH - 1) / 2);
    }
}

TEST_LOOP(large_records_do_not_stay_pinned_in_their_partitions, 2) {
    static yak_container *partitions[300];
    static char text[40000];
    start_small();
    memset(text, 'x', sizeof text - 1);
    for (int i = 0; i < 300; i++) {
        partitions[i] =
            yak_container_new(note_schema(), &(yak_container_options){.is_explicit = true,
                                                                      .key = _i ? "number" : NULL});
        EXPECT(yak_container_add(partitions[i], &(struct note){text, i}) == 0);
    }
    for (int i = 0; i < 300; i++)
        EXPECT(yak_container_seal(partitions[i]) == 0 &&
               yak_container_get_stats(partitions[i]).count == 1);
}

TEST_LOOP(a_damaged_spill_file_is_an_error_and_memory_is_still_read, 2) {
    start_small();
    yak_container *pairs = new_pairs(TRIPLE, NULL);
    ck_assert(_i ? ftruncate(spill_descriptor(), 1000) == 0
                 : pwrite(spill_descriptor(), "damage", 6, 5000) == 6);
    yak_facade facade;
    yak_facade_open(&facade, pairs, YAK_READ);
    ck_assert_error(!yak_facade_next(&facade), "the spill file is damaged");
    ck_assert_int_eq(yak_facade_close(&facade), -1);
    yak_facade_open(&facade, pairs, YAK_READ);
    ck_assert_int_eq(((struct pair *)yak_facade_seek(&facade, TRIPLE - 1))->number, TRIPLE - 1);
}

TEST_ON_A_KERNEL(a_fork_leaves_each_side_its_own_spilled_records) {
    start_small();
    yak_container *pairs = new_pairs(TRIPLE, NULL);
    pid_t child = fork();
    for (int i = 0; i < (child ? 2 : 3); i++)
        negate_all(pairs);
    if (!child)
        _exit(0);
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
    check_pairs(pairs, TRIPLE);
}

TEST_ON_A_KERNEL(a_child_with_no_fork_handlers_leaves_the_parents_file_alone) {
    start_small();
    yak_container *pairs = new_pairs(TRIPLE, NULL);
    pid_t child = _Fork();
    if (!child) {
        negate_all(pairs);
        _exit(0);
    }
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
    check_pairs(pairs, TRIPLE);
}

TEST_ON_A_KERNEL(forks_cost_no_descriptor_and_no_disk_for_good) {
    start_small();
    yak_container *pairs = new_pairs(TRIPLE, NULL);
    int lowest_free = dup(0);
    close(lowest_free);
    for (int round = 0; round < 10; round++) {
        int go[2];
        ck_assert_int_eq(pipe(go), 0);
        pid_t child = fork();
        if (!child) {
            EXPECT(read(go[0], &(char){0}, 1) == 1);
            check_pairs(pairs, TRIPLE);
            _exit(0);
        }
        negate_all(pairs);
        negate_all(pairs);
        int status;
        ck_assert(write(go[1], "", 1) == 1 && waitpid(child, &status, 0) == child && status == 0);
        close(go[0]);
        close(go[1]);
    }
    ck_assert_int_eq(dup(0), lowest_free);
    ck_assert_int_eq(dup(0), lowest_free + 1);
    struct stat file;
    ck_assert_int_eq(fstat(spill_descriptor(), &file), 0);
    ck_assert_uint_lt(file.st_size, 15 * LIMIT);
}
