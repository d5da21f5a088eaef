#include "base/options.h"
#include "base/os.h"
#include "heap/page.h"
#include "heap/tags.h"
#include "stackscan/world.h"
#include "tests/support/native.h"

#include <sys/resource.h>

enum {
    SLOTS = 5000
};

static struct node **table;

static void store_each(void) {
    for (long i = 0; i < SLOTS; i++)
        yak_store(&table[i], new_node(i));
}

static void swap_each(void) {
    for (long i = 0; i < SLOTS; i++) {
        EXPECT(!yak_cas(&table[i], root, NULL));
        EXPECT(yak_cas(&table[i], table[i], new_node(i)));
    }
}

static void copy_all(void) {
    struct node **source = yak_new_refs(SLOTS);
    for (long i = 0; i < SLOTS; i++)
        yak_store(&source[i], new_node(i));
    yak_copy(table, source, SLOTS * sizeof(void *));
}

static void check_table(void) {
    churn(MB);
    for (long i = 0; i < SLOTS; i++)
        EXPECT(table[i]->value == i);
}

static void start_with_an_old_table(void) {
    start_with((yak_options){0});
    yak_root_add(&table);
    table = yak_new_refs(SLOTS + 1);
    root = new_node(0);
    yak_collect();
}

TEST_LOOP(each_kind_of_store_is_remembered, 3) {
    void (*const fill[])(void) = {store_each, swap_each, copy_all};
    start_with_an_old_table();
    apart(fill[_i]);
    yak_collect_minor();
    apart(check_table);
    in_epoch(fill[_i]);
    apart(check_table);
}

static size_t stride;

static void store_sparsely(void) {
    for (size_t i = 0; i < SLOTS * stride; i += stride * stride)
        yak_store(&table[i], new_node((long)i));
}

/* From thousands of cards side by side, down to a few that are far apart. */
TEST_LOOP(every_card_that_points_into_a_region_is_found, 10) {
    stride = ((size_t)1 << _i) + 1;
    start_with_an_old_table();
    table = yak_new_refs(SLOTS * stride);
    in_epoch(store_sparsely);
    churn(MB);
    for (size_t i = 0; i < SLOTS * stride; i += stride * stride)
        EXPECT(yak_depth_of(table[i]) == 0 && table[i]->value == (long)i);
}

static void shift_there_and_back(void) {
    store_each();
    yak_copy(table + 1, table, SLOTS * sizeof(void *));
    EXPECT(table[SLOTS]->value == SLOTS - 1 && table[1]->value == 0);
    yak_copy(table, table + 1, SLOTS * sizeof(void *));
}

TEST(copies_may_overlap) {
    start_with_an_old_table();
    in_epoch(shift_there_and_back);
    check_table();
    ck_assert_error(yak_copy(table, table + 1, 12) == -1, "multiples of 8");
}

static void store_and_overwrite(void) {
    store_each();
    for (long i = 0; i < SLOTS; i++)
        table[i] = NULL;
}

TEST(an_overwritten_slot_keeps_nothing) {
    start_with_an_old_table();
    in_epoch(store_and_overwrite);
    ck_assert_uint_eq(last_event()->escaped_bytes, 0);
}

static void store_and_let_the_holder_die(void) {
    apart(store_each);
    uintptr_t address = hide(table);
    table = NULL;
    yak_collect();
    EXPECT(yak_depth_of((void *)~address) == -1);
    new_list(SLOTS);
}

static void make_table(void) {
    table = yak_new_refs(SLOTS);
}

TEST(a_dead_holder_is_forgotten) {
    start();
    yak_root_add(&table);
    apart(make_table);
    in_epoch(store_and_let_the_holder_die);
    ck_assert_uint_eq(last_event()->escaped_bytes, 0);
}

static void store_into_a_large_array(void) {
    size_t length = MB / sizeof(struct node *);
    struct node **array = yak_new_refs(length);
    for (size_t i = 0; i < length; i += length / 16)
        yak_store(&array[i], root);
}

/* The array's later pages have never had a shape of their own, and its cards outlast it. Under
 * stress the collection moves the young object, and so passes over the cards twice. */
TEST_LOOP(a_large_holder_of_a_young_object_may_go_with_its_region, 4) {
    start_with((yak_options){.private_epochs = _i & 1, .stress = _i & 2 ? SIZE_MAX : 0});
    root = new_node(1);
    in_epoch(store_into_a_large_array);
    ck_assert_uint_eq(last_event()->escaped_bytes, 0);
    yak_collect_minor();
    check_list(root, 1);
}

static bool takes_the_slow_path(const void *holder, const void *value) {
    return yak_inline_may_need_remembering(holder, (uintptr_t)value);
}

static struct node *in_region;

static void store_a_young_neighbour(void) {
    struct node *young = yak_new(control_node_type);
    young->value = 7;
    EXPECT((uintptr_t)young >> YAK_INLINE_TAG_SHIFT == (uintptr_t)root >> YAK_INLINE_TAG_SHIFT);
    yak_store(&in_region->left, young);
}

TEST(a_region_points_at_an_old_page_for_free_until_its_gaps_are_used) {
    start_with((yak_options){0});
    root = yak_new(control_node_type);
    yak_collect();
    yak_epoch_start("holder");
    struct node *volatile holder = in_region = new_node(0);
    EXPECT(!takes_the_slow_path(holder, root) && takes_the_slow_path(root, root));
    apart(store_a_young_neighbour);
    yak_collect_minor();
    EXPECT(yak_depth_of(holder->left) == 0 && holder->left->value == 7);
}

/* Whichever bit of its address tells the slot from one of the region's own. */
TEST(no_slot_passes_for_one_that_shares_its_tags) {
    start_with((yak_options){0});
    yak_epoch_start("holder");
    struct node *holder = new_node(0);
    for (int bit = 0; bit < 48; bit++) {
        const void *other = (void *)((uintptr_t)holder ^ (uintptr_t)1 << bit);
        ck_assert_msg(takes_the_slow_path(other, holder) == (bit >= YAK_INLINE_TAG_SHIFT), "bit %d",
                      bit);
        EXPECT(!takes_the_slow_path(other, (void *)(heap.base - 1)));
    }
}

TEST(hidden_tags_take_every_store_to_the_slow_path) {
    start_with((yak_options){0});
    struct node *holder = new_node(0);
    uint32_t tag = tags_owner_of((uintptr_t)holder);
    world_lock();
    tags_hide(true);
    for (uintptr_t step = 0; step < 64; step++) {
        const char *slot = (char *)holder + (step << (YAK_INLINE_TAG_SHIFT - 1));
        EXPECT(takes_the_slow_path(slot, NULL) && takes_the_slow_path(holder, slot));
    }
    EXPECT(tags_owner_of((uintptr_t)holder) == tag);
    tags_hide(false);
    world_unlock();
    EXPECT(!takes_the_slow_path(holder, holder) && !takes_the_slow_path(holder, NULL));
}

/* From the smallest heap to the largest, whose table spans several times 4 GiB. */
TEST_LOOP(each_chunk_has_its_own_tags_in_a_table_of_any_size, 3) {
    const size_t chunk = (size_t)1 << YAK_INLINE_TAG_SHIFT;
    const size_t size = _i == 2 ? 2 * LARGEST_HEAP : (16 * MB) << 12 * _i;
    const char *last = (char *)((uintptr_t)1 << 48) - chunk;
    const char *first = last + chunk - size;
    ck_assert(tags_prepare() && tags_cover((uintptr_t)first, size));
    tags_set((uintptr_t)first, chunk, (struct tags){.holder = 1, .owner = 2});
    tags_set((uintptr_t)last, chunk, (struct tags){.holder = 2, .owner = 4});
    EXPECT(!takes_the_slow_path(first, last) && takes_the_slow_path(last, first));
    EXPECT(!takes_the_slow_path(last, last) && !takes_the_slow_path(last, last + 1 - 2 * chunk));
}

static void leave_address_space(size_t bytes) {
    size_t most = mapped_bytes() + bytes;
    ck_assert(setrlimit(RLIMIT_AS, &(struct rlimit){most, most}) == 0);
}

/* Each table has to pass over the places of those before it. */
TEST_ON_A_KERNEL(tables_find_their_places_with_little_address_space_to_spare) {
    const char *chunk = (char *)((uintptr_t)1 << 40);
    leave_address_space(64 * MB);
    for (int i = 0; i < 4; i++) {
        ck_assert(tags_cover((uintptr_t)chunk, (16 * MB) << 2 * i));
        tags_set((uintptr_t)chunk, 1, (struct tags){.holder = 1, .owner = 2});
        EXPECT(!takes_the_slow_path(chunk, chunk) && takes_the_slow_path(NULL, chunk));
    }
}

static struct node early;

__attribute__((constructor(101))) static void store_in_a_constructor(void) {
    yak_store(&early.left, &early);
}

TEST(a_store_before_the_start_is_a_plain_one) {
    struct node local = {0};
    yak_store(&local.left, &local);
    EXPECT(local.left == &local && early.left == &early);
}

enum {
    HOLDERS = 1024,
    STRIDE = 4096 /* words, so that each card is in a group of its own */
};

static uintptr_t number_in_region;
static int traces_left;

static void copy_the_number_about(void) {
    uintptr_t *numbers = yak_new_bytes(sizeof *numbers * 4 * HOLDERS * STRIDE);
    step_reach(1);
    step_await(2);
    for (size_t i = 0; i < (size_t)4 * HOLDERS; i++)
        yak_copy(&numbers[i * STRIDE], &number_in_region, sizeof *numbers);
    step_reach(3);
}

static void trace_and_wait(void *object, yak_visitor *visitor) {
    yak_visit(visitor, object);
    for (size_t i = 1; i < HOLDERS; i++)
        yak_visit(visitor, (struct node **)object + i * STRIDE);
    if (--traces_left == 0) {
        step_reach(2);
        step_await(3);
    }
}

static NOINLINE_TEST void fill_holders(struct node **holders) {
    for (long i = 0; i < HOLDERS; i++)
        yak_store(&holders[i * STRIDE], new_node(i));
    number_in_region = (uintptr_t)yak_new_bytes(100);
}

/* The barrier cannot tell a number from a reference. The trace function holds the end of the epoch
 * in the middle of its cards, while the other thread makes many more of them. */
TEST(another_thread_may_copy_a_number_that_lies_in_a_private_region) {
    start_with((yak_options){.private_epochs = true,
                             .fixed_placement = true,
                             .nursery = 1024 * MB,
                             .min_heap = 1024 * MB,
                             .region_limit = 1024 * MB});
    const yak_type *type = yak_define(
        &(yak_layout){.size = sizeof(void *) * HOLDERS * STRIDE, .trace = trace_and_wait});
    pthread_t other = spawn(copy_the_number_about);
    step_await(1);
    yak_epoch_start("outer");
    struct node **holders = yak_new(type);
    yak_epoch inner = yak_epoch_start("inner");
    fill_holders(holders);
    scrub_stack();
    traces_left = 2; /* one marks, and the next updates */
    yak_epoch_end(inner);
    ck_assert(traces_left == 0 && !last_event()->stopped_world);
    pthread_join(other, NULL);
    for (long i = 0; i < HOLDERS; i++)
        EXPECT(yak_depth_of(holders[i * STRIDE]) == 1 && holders[i * STRIDE]->value == i);
}
