#include "tests/support/native.h"

#include <string.h>

static char *spare;

static bool give_up_the_spare(size_t bytes, void *data) {
    (void)bytes, (void)data;
    bool had_one = spare;
    yak_block_free(spare);
    spare = NULL;
    return had_one;
}

TEST(a_block_counts_against_the_limit_and_is_left_alone) {
    start_with((yak_options){.max_heap = 8 * MB, .verify = true});
    size_t size = 5 * MB - 1;
    char *block = memset(yak_block_new(&size), 0x5a, 5 * MB);
    ck_assert(size == 5 * MB && yak_get_stats().block_bytes == size);
    ck_assert_ptr_null(yak_block_new(&size));
    churn(20 * MB);
    yak_collect();
    ck_assert(block[0] == 0x5a && memcmp(block, block + 1, size - 1) == 0);
    ck_assert_error(yak_block_free(block + 64 * KB), "no block");
    ck_assert_error(yak_block_free(yak_new_bytes(MB)), "no block");
    ck_assert_int_eq(yak_block_free(block), 0);
    ck_assert_error(yak_block_free(block), "freed already");
}

TEST(a_pressure_handler_makes_room_for_an_object) {
    start_with((yak_options){.max_heap = 8 * MB});
    yak_pressure_add(give_up_the_spare, NULL);
    spare = yak_block_new(&(size_t){5 * MB});
    churn(20 * MB);
    ck_assert_ptr_nonnull(spare);
    ck_assert(yak_new_bytes(5 * MB) && !spare);
}

TEST(reserved_bytes_must_be_zero) {
    ck_assert_error(yak_init(&(yak_options){.reserved[7] = 1}), "reserved");
    start();
    ck_assert_error(!yak_define(&(yak_layout){.size = 8, .reserved[0] = 1}), "reserved");
}
