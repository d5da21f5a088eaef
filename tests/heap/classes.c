/* The inline path looks an array's class up, and the slow path works it out. Both fill one buffer.
 */
#include "heap/page.h"
#include "heap/type.h"
#include "tests/support/native.h"

static const size_t sizes[] = {1, 3, 8, 24, 100, 255, 256, 1000};

static bool is_inline(const yak_type *type, enum yak_inline_form form, size_t count) {
    struct yak_inline_fit fit;
    return yak_inline_find_fit(type, form, count, &fit);
}

static void check_class(const yak_type *type, enum yak_inline_form form, size_t count, size_t size,
                        const uint32_t *first_buffer) {
    struct yak_inline_site site = {0};
    const char *slow = yak_inline_allocate(type, form, count, &site);
    ck_assert_int_eq(is_inline(type, form, count), size < YAK_INLINE_CLASS_LIMIT);
    if (size >= YAK_INLINE_CLASS_LIMIT)
        return;
    size_t cell_size = size < 8 ? 8 : size / 16 * 16 + 16;
    size_t buffer = size < 8 ? *first_buffer - 1 : *first_buffer + size / 16;
    ck_assert_uint_eq(page_of((uintptr_t)slow)->cell_size, cell_size);
    ck_assert_uint_eq(page_of((uintptr_t)slow)->buffer_index, buffer);
    struct yak_inline_fit fit;
    ck_assert(yak_inline_find_fit(type, form, count, &fit));
    ck_assert_uint_eq(fit.cell_size, cell_size);
    ck_assert_ptr_eq(yak_inline_buffer_of(fit, 0), yak_inline_buffers + buffer);
}

TEST(every_count_of_bytes_and_of_references_has_its_class) {
    start();
    for (size_t count = 0; count < 300; count++) {
        check_class(NULL, YAK_INLINE_BYTES, count, count, &(uint32_t){YAK_INLINE_BYTES_BUFFERS});
        check_class(NULL, YAK_INLINE_REFS, count, 8 * count, &(uint32_t){YAK_INLINE_REFS_BUFFERS});
    }
}

TEST_LOOP(every_count_of_elements_has_its_class, COUNT_OF(sizes)) {
    start();
    const yak_type *element = yak_define(&(yak_layout){.size = sizes[_i]});
    ck_assert(!is_inline(element, YAK_INLINE_ARRAY, 0));
    for (size_t count = 0; count * sizes[_i] < 2000; count++)
        check_class(element, YAK_INLINE_ARRAY, count, count * sizes[_i],
                    &type_of(element)->array_buffer);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        const yak_type *type = yak_define(&(yak_layout){.size = sizes[i], .tail = element});
        ck_assert(!is_inline(type, YAK_INLINE_FLEX, 0));
        for (size_t count = 0; count * sizes[_i] < 300; count++)
            check_class(type, YAK_INLINE_FLEX, count, sizes[i] + count * sizes[_i],
                        &type_of(type)->flex_buffer);
    }
}

TEST(each_form_has_classes_of_its_own_until_the_buffers_run_out) {
    start();
    static const yak_type *types[5000];
    for (size_t i = 0; i < COUNT_OF(types); i++)
        types[i] = yak_define(&(yak_layout){.size = i % 2 ? 256 : 200});
    size_t forms = 0;
    struct request request;
    expect_error();
    while (type_request(type_of(types[forms]), YAK_INLINE_ARRAY, 0, &request) == 0)
        ck_assert_uint_lt(++forms, COUNT_OF(types));
    ck_assert_contains(take_error(), "too many types");
    ck_assert_uint_gt(forms, 4000);
    ck_assert(!is_inline(types[forms], YAK_INLINE_ARRAY, 0));
    ck_assert(is_inline(types[0], YAK_INLINE_ARRAY, 0));
    for (size_t i = 0; i < forms && is_inline(types[i], YAK_INLINE_ARRAY, 0); i++) {
        EXPECT(types[i]->array_classes->count_limit == (i % 2 ? 1 : 2));
        EXPECT(types[i]->array_classes->by_count[0].buffer_bytes ==
               (type_of(types[i])->array_buffer - 1) * sizeof(struct yak_inline_buffer));
    }
}

TEST(types_beyond_the_inline_buffers_are_allocated_and_traced) {
    start();
    const yak_type *type = NULL;
    for (size_t i = 0; i < INLINE_BUFFER_LIMIT; i++)
        type = yak_define(&(yak_layout){.size = sizeof(struct node), .refs = 3});
    for (long value = 1; value <= 50000; value++) {
        struct node *node = value % 2 ? yak_new(type) : yak_new_array(type, 2);
        node->value = value;
        yak_store(&node->left, root);
        root = node;
    }
    yak_collect();
    churn(8 * MB);
    check_list(root, 50000);
}
