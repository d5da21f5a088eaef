#include "tests/support/libgc.h"

#include <errno.h>
#include <gc/gc_inline.h>

static bool is_filled(const void *object, int byte, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (((const unsigned char *)object)[i] != byte)
            return false;
    return true;
}

TEST_LOOP(objects_of_every_size_are_zeroed_aligned_and_apart, 2) {
    GC_set_all_interior_pointers(_i);
    GC_INIT();
    for (int round = 0; round < 3; round++) {
        char *before = GC_malloc(0);
        for (size_t size = 1, last = 0; size < 300000; last = size, size += 1 + size / 16) {
            char *object = GC_malloc(size);
            EXPECT((uintptr_t)object % 16 == 0 && is_filled(object, 0, size));
            EXPECT(GC_size(object) >= size + _i && GC_base(object + size - 1) == object);
            memset(object, 0x77, size);
            EXPECT(is_filled(before, 0x77, last));
            before = object;
        }
        GC_gcollect();
    }
}

TEST(garbage_is_reused) {
    GC_INIT();
    struct cell *kept = make_list(10000);
    for (int i = 0; i < 2000; i++) {
        make_list(1000);
        GC_malloc_atomic(100000);
    }
    check_list(kept, 10000);
    ck_assert_uint_lt(GC_get_heap_size(), 40 << 20);
}

static void **holders[3];

static void fill_holders(void) {
    holders[0] = GC_malloc(16);
    holders[1] = GC_malloc_atomic(16);
    holders[2] = (void **)GC_HIDE_POINTER(GC_malloc_uncollectable(16));
    *holders[0] = watch(0, GC_malloc(16));
    *holders[1] = watch(1, GC_malloc(16));
    *(void **)GC_REVEAL_POINTER(holders[2]) = watch(2, GC_malloc(16));
    *(void **)watch(4, GC_malloc_atomic_uncollectable(16)) = watch(3, GC_malloc(16));
}

static void free_the_uncollectable(void) {
    GC_free(GC_REVEAL_POINTER(holders[2]));
}

TEST(each_kind_holds_what_it_should) {
    unseen(fill_holders);
    collect_thoroughly();
    ck_assert(is_alive(0) && !is_alive(1) && is_alive(2) && !is_alive(3) && is_alive(4));
    unseen(free_the_uncollectable);
    collect_thoroughly();
    ck_assert(!is_alive(2));
}

TEST(what_is_freed_is_reused_without_a_collection) {
    GC_INIT();
    GC_disable();
    const size_t sizes[] = {1, 40, 1000, 5000, 100000};
    for (int i = 0; i < 100000; i++) {
        size_t size = sizes[i % 5];
        char *object = i % 3 ? GC_malloc(size) : GC_malloc_uncollectable(size);
        EXPECT(object[0] == 0 && object[size / 2] == 0 && object[size - 1] == 0);
        memset(object, 1, size);
        GC_free(object);
    }
    GC_free(NULL);
    ck_assert_uint_lt(GC_get_heap_size(), 8 << 20);
}

static void *in_transit[20000];

static void free_in_transit(void) {
    for (size_t i = 0; i < 20000; i++)
        GC_free(in_transit[i]);
}

TEST(what_one_thread_frees_another_reuses) {
    GC_INIT();
    GC_disable();
    for (int round = 0; round < 50; round++) {
        for (size_t i = 0; i < 20000; i++)
            in_transit[i] = GC_malloc(100);
        unseen(free_in_transit);
    }
    ck_assert_uint_lt(GC_get_heap_size(), 16 << 20);
}

TEST(realloc_keeps_contents_and_kind_and_clears_the_rest) {
    GC_INIT();
    char *object = GC_realloc(NULL, 10);
    memset(object, 7, 10);
    for (size_t size = 10; size < 1000000; size += size / 3) {
        object = GC_realloc(object, size + size / 3);
        EXPECT(is_filled(object, 7, size) && is_filled(object + size, 0, size / 3));
        memset(object, 7, size + size / 3);
    }
    object = GC_realloc(GC_realloc(object, 90), 80);
    object = GC_realloc(object, 90);
    ck_assert(is_filled(object, 7, 80) && is_filled(object + 80, 0, 10));
    ck_assert_ptr_null(GC_realloc(object, 0));
    ck_assert_int_eq(GC_get_kind_and_size(GC_realloc(GC_malloc_atomic(8), 50000), NULL),
                     GC_I_PTRFREE);
}

TEST(alignment_and_strings) {
    GC_INIT();
    for (size_t alignment = 8; alignment <= 4096; alignment *= 2)
        for (size_t size = 1; size < 100000; size *= 3) {
            char *object = GC_memalign(alignment, size);
            EXPECT(object && (uintptr_t)object % alignment == 0);
            EXPECT(GC_base(object + size - 1) == GC_base(object));
        }
    void *object;
    ck_assert_int_eq(GC_posix_memalign(&object, 24, 8), EINVAL);
    ck_assert_int_eq(GC_posix_memalign(&object, 64, 8), 0);
    ck_assert_str_eq(GC_strdup("yak"), "yak");
    ck_assert_str_eq(GC_strndup("yak", 2), "ya");
    ck_assert_ptr_null(GC_strdup(NULL));
}

TEST(a_batch_is_zero_but_for_its_links) {
    GC_INIT();
    for (int round = 0; round < 5000; round++) {
        int count = 0;
        for (void *object = GC_malloc_many(40), *next; object; object = next, count++) {
            next = GC_NEXT(object);
            EXPECT(GC_size(object) > 40 && is_filled((char *)object + 8, 0, 32));
            memset(object, 1, 40);
        }
        EXPECT(count > 0);
    }
}

TEST(inline_free_lists_survive_collections) {
    static void *lists[GC_TINY_FREELISTS];
    GC_INIT();
    struct cell *list = NULL;
    for (long value = 1; value <= 2000; value++) {
        void *cell;
        GC_CONS(cell, list, value, lists);
        list = cell;
        if (value % 500 == 1)
            churn(1);
    }
    check_list(list, 2000);
}

static size_t refused_size;

static void *refuse(size_t size) {
    refused_size = size;
    return NULL;
}

TEST(a_full_heap_calls_the_programs_function_and_stays_usable) {
    static void *kept[1000];
    GC_INIT();
    catch_warnings();
    GC_set_max_heap_size(16 << 20);
    GC_set_max_retries(2);
    GC_set_oom_fn(refuse);
    size_t count = 0;
    while ((kept[count] = GC_malloc(100000)))
        count++;
    ck_assert(count > 100 && count < 170 && refused_size >= 100000);
    ck_assert_contains(last_warning(), "Out of Memory");
    ck_assert_int_eq(GC_expand_hp(16 << 20), 0);
    memset(kept, 0, sizeof kept);
    keep_alive(kept);
    GC_gcollect();
    for (int i = 0; i < 1000; i++)
        EXPECT(GC_malloc(100000));
    for (size_t less = 0; less < 100000; less += 1 + less) {
        EXPECT(!GC_malloc(SIZE_MAX - less) && !GC_malloc_atomic(SIZE_MAX / 2 - less));
        EXPECT(!GC_malloc_uncollectable(SIZE_MAX - less));
    }
}

TEST(pointers_are_told_apart) {
    static int outside;
    GC_INIT();
    char *object = GC_malloc(100);
    ck_assert(GC_is_heap_ptr(object + 5) && !GC_is_heap_ptr(&outside) && !GC_base(&outside));
    ck_assert_ptr_eq(GC_same_obj(object + 50, object), object + 50);
    ck_assert_ptr_eq(GC_is_visible(&object), &object);
    void *cursor = object;
    ck_assert_ptr_eq(GC_post_incr(&cursor, 8), object);
    ck_assert_ptr_eq(GC_pre_incr(&cursor, 8), object + 16);
}

static void compare_two_objects(void) {
    GC_INIT();
    GC_same_obj(GC_malloc(8), GC_malloc(8));
}

TEST(a_failed_pointer_check_aborts) {
    ck_assert_contains(last_words_of(compare_two_objects), "GC_same_obj test failed");
}
