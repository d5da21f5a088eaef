#include "heap/page.h"
#include "tests/support/native.h"

/* Such an end is where a spent cursor points, and would keep the next page's first object alive. */
TEST_LOOP(no_small_object_ends_where_a_page_begins, 6) {
    size_t size = (size_t)8 << _i;
    start();
    const yak_type *type = yak_define(&(yak_layout){.size = size});
    for (size_t done = 0; done < 4 * heap.page_size; done += size)
        EXPECT(((uintptr_t)yak_new(type) + size) % heap.page_size);
}

static size_t offset_of(const void *object) {
    return (uintptr_t)object - heap.base;
}

TEST(an_ample_heap_soon_reaches_huge_pages) {
    start();
    ck_assert_uint_lt(offset_of(root = new_node(0)), HUGE_PAGES_FROM);
    ck_assert_uint_ge(offset_of(new_list(512 * KB / sizeof *root)), HUGE_PAGES_FROM);
}

TEST(a_large_object_does_not_straddle_small_and_huge_pages) {
    start();
    ck_assert_uint_eq(offset_of(yak_new_bytes(MB)), HUGE_PAGES_FROM);
}

TEST(a_tight_heap_keeps_to_small_pages) {
    start_with((yak_options){.max_heap = 4 * MB});
    ck_assert_uint_lt(offset_of(new_list(MB / sizeof *root)), HUGE_PAGES_FROM);
}

TEST(the_small_pages_that_are_skipped_cost_none_of_the_limit) {
    start_with((yak_options){.max_heap = 64 * MB});
    ck_assert_ptr_nonnull(yak_new_bytes(64 * MB - 1));
}
