#include "base/os.h"
#include "heap/pool.h"
#include "tests/support/native.h"

#include <string.h>
#include <sys/mman.h>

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

/* Takes pages, and gives them all back. Returns the end of the highest. */
static size_t cycle_pages(size_t bytes) {
    static struct page_cache cache;
    struct page_list taken = {0};
    size_t end = 0;
    for (size_t done = 0; done < bytes; done += heap.page_size) {
        struct page *page = pool_take(&cache, 1);
        for (const struct page *other = taken.first; other; other = other->link.next)
            EXPECT(other != page);
        memset(page->start, 1, heap.page_size);
        page_list_push(&taken, page);
        end = max_size(end, offset_of(page->start) + heap.page_size);
    }
    pool_give(NULL, &taken);
    return end;
}

TEST(a_heap_that_creeps_takes_the_skipped_pages_before_another_huge_one) {
    start();
    size_t filled = 256 * KB + 4 * MB;
    size_t end = HUGE_PAGES_FROM + 4 * MB;
    for (int round = 0; round < 4; round++)
        ck_assert_uint_eq(cycle_pages(filled), end);
    ck_assert_uint_eq(cycle_pages(filled + 32 * KB), end);
    ck_assert_uint_eq(cycle_pages(end), end);
    ck_assert_uint_eq(cycle_pages(end + 32 * KB), end + 32 * KB);
}

TEST(a_heap_that_grows_quickly_leaves_the_skipped_pages) {
    start();
    ck_assert_uint_eq(cycle_pages(256 * KB + 16 * MB), HUGE_PAGES_FROM + 16 * MB);
}

TEST_ON_A_KERNEL(a_skipped_page_comes_resident) {
    start();
    for (int round = 0; round < 4; round++)
        cycle_pages(256 * KB + 4 * MB);
    static struct page_cache cache;
    const struct page *page;
    do
        page = pool_take(&cache, 1);
    while (offset_of(page->start));
    unsigned char resident = 0;
    ck_assert_int_eq(mincore(page->start, 1, &resident), 0);
    ck_assert_int_eq(resident & 1, os_populate(page->start, heap.page_size));
}

/* Valgrind's leak check reads all of it. */
TEST_ON_A_KERNEL(little_of_a_large_reservation_is_writable) {
    size_t limit = 8192 * MB;
    size_t before = writable_bytes();
    start_with((yak_options){.max_heap = limit});
    new_list(1000);
    ck_assert_uint_lt(writable_bytes() - before, limit / 16);
}

TEST(pages_have_their_marks_as_the_heap_doubles) {
    static long **kept[300];
    start_with((yak_options){.max_heap = 300 * MB});
    yak_range_add(kept, sizeof kept);
    const yak_type *number = yak_define(&(yak_layout){.size = sizeof(long)});
    long count = 0;
    for (; yak_get_stats().heap_bytes < 290 * MB; count++) {
        kept[count] = yak_new_refs(MB / sizeof(long));
        for (size_t i = 0; i < 32 * KB / sizeof(long); i++)
            yak_store(&kept[count][i], (long *)yak_new(number));
        *kept[count][0] = count;
        yak_collect_minor();
    }
    yak_collect();
    while (count--)
        EXPECT(*kept[count][0] == count);
}
