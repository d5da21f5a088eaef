#include "base/keyed_list.h"
#include "base/word_stack.h"
#include "tests/support/test.h"

TEST(a_word_stack_gives_back_all_its_words_in_reverse) {
    struct word_stack stack = {0};
    uintptr_t *first = word_stack_add(&stack, 1);
    *first = 1;
    for (uintptr_t value = 2; value <= 5000; value++)
        EXPECT(word_stack_push(&stack, value));
    ck_assert_uint_eq(*first, 1);
    for (uintptr_t value = 5000; value; value--)
        EXPECT(word_stack_pop(&stack) == value);
    ck_assert(word_stack_is_empty(&stack));
}

TEST(a_keyed_list_finds_the_newest_entry_that_is_left) {
    struct keyed_list list = {0};
    for (uintptr_t i = 0; i < 9; i++)
        keyed_list_add(&list, 1 + i % 3, i, 0);
    keyed_list_remove(&list, keyed_list_find(&list, 1)->older);
    keyed_list_remove(&list, keyed_list_find(&list, 1));
    ck_assert_uint_eq(keyed_list_find(&list, 1)->first, 0);
    keyed_list_remove(&list, keyed_list_find(&list, 1));
    ck_assert_ptr_null(keyed_list_find(&list, 1));
    uintptr_t sum = 0;
    FOR_EACH_KEYED (entry, &list)
        sum += entry->first;
    ck_assert_uint_eq(sum, 1 + 2 + 4 + 5 + 7 + 8);
}

TEST(a_map_that_has_been_emptied_shrinks) {
    struct word_map map = {0};
    for (uintptr_t key = 1; key <= 100000; key++)
        word_map_insert(&map, key)->value = key;
    for (uintptr_t key = 4; key <= 100000; key++) {
        word_map_remove(&map, word_map_find(&map, key));
        word_map_trim(&map);
    }
    ck_assert(map.capacity <= 64 && map.count == 3 && word_map_find(&map, 3)->value == 3);
}
