#include "heap/pool.h"
#include "tests/support/native.h"

/* Such an end is where a spent cursor points, and would keep the next page's first object alive. */
TEST_LOOP(no_small_object_ends_where_a_page_begins, 6) {
    size_t size = (size_t)8 << _i;
    start();
    const yak_type *type = yak_define(&(yak_layout){.size = size, .no_end_pointers = true});
    for (size_t done = 0; done < 4 * heap.page_size; done += size)
        EXPECT(((uintptr_t)yak_new(type) + size) % heap.page_size);
}

TEST(one_object_can_take_the_whole_limit) {
    start_with((yak_options){.max_heap = 64 * MB});
    ck_assert_ptr_nonnull(yak_new_bytes(64 * MB - 1));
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
