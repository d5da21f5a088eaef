#include "tests/records/support.h"

#include <string.h>

static yak_container *kept;

static void fill_and_drop(void) {
    new_pairs(100000, NULL);
    ck_assert_uint_ge(yak_get_stats().block_bytes, 100000 * sizeof(struct pair));
}

static void fill_and_keep(void) {
    kept = new_pairs(100000, NULL);
}

TEST(pages_go_with_their_epoch_unless_the_container_escapes) {
    start();
    yak_root_add(&kept);
    in_epoch(fill_and_drop);
    ck_assert_uint_eq(yak_get_stats().block_bytes, 0);
    in_epoch(fill_and_keep);
    yak_collect();
    churn(8 * MB);
    check_pairs(kept, 100000);
}

TEST(containers_dropped_outside_epochs_do_not_pile_up) {
    start_with((yak_options){0});
    for (int i = 0; i < 100; i++)
        apart(fill_and_drop);
    ck_assert_uint_lt(yak_get_stats().block_bytes, 64 * MB);
}

static void fill_explicitly(void) {
    kept = new_pairs(50000, &(yak_container_options){.is_explicit = true});
}

TEST(shared_pages_last_until_their_last_container_is_freed) {
    start();
    in_epoch(fill_explicitly);
    yak_collect();
    size_t bytes = yak_get_stats().block_bytes;
    yak_container *second = yak_container_new(pair_schema(), NULL);
    ck_assert_int_eq(yak_container_share(second, kept), 0);
    ck_assert_uint_eq(yak_get_stats().block_bytes, bytes);
    yak_container_add(second, &(struct pair){key_for(50000), 50000});
    yak_container_seal(second);
    ck_assert_error(yak_container_share(yak_container_new(note_schema(), NULL), kept),
                    "same schema");
    ck_assert_int_eq(yak_container_free(kept), 0);
    check_pairs(second, 50001);
    yak_container_free(second);
    ck_assert_uint_eq(yak_get_stats().block_bytes, 0);
}

TEST(a_consumer_frees_an_oversize_page_as_it_leaves_it) {
    static char text[MB];
    start();
    yak_container *notes = yak_container_new(note_schema(), NULL);
    yak_container_add(notes, &(struct note){memset(text, 'x', sizeof text - 1), 1});
    yak_container_add(notes, &(struct note){text + MB / 2, 2});
    yak_container_seal(notes);
    yak_facade facade;
    yak_facade_open(&facade, notes, YAK_CONSUME);
    ck_assert_error(yak_facade_open(&(yak_facade){0}, notes, YAK_READ), "the only one");
    yak_facade_next(&facade);
    ck_assert_uint_gt(yak_get_stats().block_bytes, MB);
    ck_assert_int_eq(((struct packed_note *)yak_facade_next(&facade))->number, 2);
    ck_assert_uint_lt(yak_get_stats().block_bytes, MB);
    yak_facade_close(&facade);
    ck_assert(!yak_get_stats().block_bytes && !yak_container_get_stats(notes).count);
}

TEST(a_consumer_that_fails_loses_no_record) {
    start();
    yak_container *pairs = new_pairs(10000, &(yak_container_options){.in_columns = true});
    yak_facade facade;
    yak_facade_open(&facade, pairs, YAK_CONSUME | YAK_WRITE);
    ck_assert_error(!yak_facade_next(&facade), "written through yak_facade_column");
    ck_assert_int_eq(yak_facade_close(&facade), -1);
    check_pairs(pairs, 10000);
}

static void abandon_a_facade(void) {
    yak_facade facade;
    yak_facade_open(&facade, new_pairs(10000, NULL), YAK_HOLD);
    yak_facade_next(&facade);
}

TEST(a_facade_that_is_never_closed_leaks_no_page) {
    start();
    in_epoch(abandon_a_facade);
    yak_collect();
    ck_assert_uint_eq(yak_get_stats().block_bytes, 0);
}

TEST(columns_are_arrays_that_can_be_written) {
    start();
    yak_container *pairs = new_pairs(30000, &(yak_container_options){.in_columns = true});
    yak_facade facade;
    for (long pass = 0; pass < 2; pass++) {
        long seen = 0;
        yak_facade_open(&facade, pairs, YAK_WRITE);
        for (size_t count; (count = yak_facade_next_columns(&facade));) {
            long *numbers = yak_facade_column(&facade, yak_schema_offset(pair_schema(), "number"));
            for (size_t i = 0; i < count; i++, seen++) {
                EXPECT(numbers[i] == (pass ? -seen : seen));
                numbers[i] = -numbers[i];
            }
        }
        ck_assert_int_eq(seen, 30000);
        yak_facade_close(&facade);
    }
    check_pairs(pairs, 30000);
}

TEST(reading_makes_no_objects) {
    start();
    yak_container *pairs = new_pairs(200000, NULL);
    uint64_t before = yak_get_stats().allocated_bytes;
    check_pairs(pairs, 200000);
    ck_assert_uint_eq(yak_get_stats().allocated_bytes, before);
}

static void count_under_locks(void) {
    yak_facade facade;
    yak_facade_open(&facade, kept, YAK_WRITE);
    for (int i = 0; i < 3000; i++) {
        volatile struct pair *pair = yak_facade_seek(&facade, i % 3);
        EXPECT(yak_facade_lock(&facade) == 0);
        long number = pair->number;
        if (i % 10 == 0)
            sched_yield();
        pair->number = number + 1;
        EXPECT(yak_facade_unlock(&facade) == 0);
    }
    yak_facade_close(&facade);
}

TEST(a_locked_record_has_one_writer) {
    start();
    kept = new_pairs(3, &(yak_container_options){.is_explicit = true});
    pthread_t threads[4];
    for (int i = 0; i < 4; i++)
        threads[i] = spawn(count_under_locks);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    yak_facade facade;
    yak_facade_open(&facade, kept, YAK_READ);
    for (long i = 0; i < 3; i++)
        ck_assert_int_eq(((struct pair *)yak_facade_next(&facade))->number, 4000 + i);
}

TEST(each_misuse_of_a_container_is_named) {
    start();
    yak_facade facade;
    yak_container *pairs = yak_container_new(pair_schema(), NULL);
    ck_assert_error(yak_facade_open(&facade, pairs, YAK_READ), "not sealed");
    ck_assert_error(!yak_facade_next(&facade), "not open");
    ck_assert_error(yak_container_share(pairs, pairs), "not sealed");
    yak_container_seal(pairs);
    ck_assert_error(yak_container_add(pairs, &(struct pair){0}), "is sealed");
    yak_facade_open(&facade, pairs, YAK_READ);
    ck_assert(!yak_facade_next(&facade));
    ck_assert_error(!yak_facade_unpack(&facade), "at no record");
    ck_assert_error(yak_container_free(pairs), "a facade is open");
    ck_assert_error(!yak_facade_next_group(&facade), "has no key");
    ck_assert_int_eq(yak_facade_close(&facade), -1);
    yak_container_free(pairs);
    ck_assert_error(yak_container_seal(pairs), "has been freed");
    ck_assert_error(yak_container_add(NULL, &facade), "is NULL");
}

TEST_LOOP(only_a_large_container_with_ample_memory_has_large_pages, 2) {
    start_with((yak_options){.max_heap = _i ? 64 * MB : 4096 * MB});
    yak_container *pairs = new_pairs(MB, &(yak_container_options){.in_columns = true});
    size_t most = 0;
    size_t total = 0;
    yak_facade facade;
    yak_facade_open(&facade, pairs, YAK_READ);
    for (size_t count; (count = yak_facade_next_columns(&facade)); total += count) {
        EXPECT(total || count * sizeof(struct pair) <= 64 * KB);
        most = count > most ? count : most;
    }
    yak_facade_close(&facade);
    ck_assert_uint_eq(total, MB);
    ck_assert_int_eq(most * sizeof(struct pair) > 64 * KB, !_i);
    check_pairs(pairs, MB);
}
