#include "tests/support/marking.h"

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

static struct node **last_slot;

static void take_a_block(void) {
    size_t size = 100 * KB;
    char *block = yak_block_new(&size);
    last_slot = (struct node **)(block + size) - 1;
}

static void store_in_the_block(void) {
    yak_store(last_slot, new_node(1));
}

static void fill_a_region(void) {
    churn(MB);
}

/* Its pages are fresh, or still have the tags of the very region. */
TEST_LOOP(a_store_into_a_block_publishes, 2) {
    start_with((yak_options){.private_epochs = true});
    if (_i)
        in_epoch(fill_a_region);
    take_a_block();
    in_epoch(store_in_the_block);
    ck_assert(last_event()->stopped_world);
}

static void make_a_root(void) {
    root = new_node(0);
}

TEST(a_store_into_a_block_is_nothing_to_the_marker) {
    workers_hold(); /* or it would catch up, and the next allocation end the marking */
    start_marking(false, make_a_root, &root);
    take_a_block();
    yak_copy(last_slot, &root, sizeof root);
    store_in_the_block();
    ck_assert(gc_phase != PHASE_IDLE);
    ck_assert_int_eq((*last_slot)->value, 1);
}
