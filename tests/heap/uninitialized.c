#include "tests/support/native.h"

#include <string.h>

enum {
    STALE = 0x5c
};

static const size_t sizes[] = {7, 100, 5000, 200000};
static const yak_type *raw_byte;
static size_t size, stale_count;
static char *held;

static size_t count_of_byte(const char *bytes, char byte) {
    size_t count = 0;
    for (size_t i = 0; i < size; i++)
        count += bytes[i] == byte;
    return count;
}

static void leave_stale_bytes(void) {
    for (size_t done = 0; done < MB; done += size)
        memset(yak_new_array(raw_byte, size), STALE, size);
}

static void count_stale_bytes(void) {
    for (size_t done = 0; done < MB / 2; done += size)
        stale_count += count_of_byte(yak_new_array(raw_byte, size), STALE);
}

static void expect_zeros(void) {
    for (size_t done = 0; done < MB; done += size)
        EXPECT(count_of_byte(yak_new_bytes(size), 0) == size);
}

/* Without the verifier, which would poison what is freed. */
TEST_LOOP(only_an_uninitialized_type_gets_stale_bytes, sizeof sizes / sizeof *sizes) {
    start_with((yak_options){0});
    size = sizes[_i];
    raw_byte = yak_define(&(yak_layout){.size = 1, .uninitialized = true});
    in_epoch(leave_stale_bytes);
    in_epoch(count_stale_bytes);
    ck_assert_uint_gt(stale_count, MB / 8);
    in_epoch(expect_zeros);
}

static void make_held(void) {
    leave_stale_bytes();
    held = memset(yak_new_array(raw_byte, size), 1, size);
}

static void check_held(void) {
    leave_stale_bytes();
    ck_assert_uint_eq(count_of_byte(held, 1), size);
}

TEST_LOOP(an_uninitialized_object_keeps_what_is_written, sizeof sizes / sizeof *sizes) {
    start();
    size = sizes[_i];
    raw_byte = yak_define(&(yak_layout){.size = 1, .uninitialized = true});
    yak_root_add(&held);
    in_epoch(make_held);
    apart(check_held);
    yak_collect_minor();
    apart(check_held);
    yak_collect();
    apart(check_held);
}
