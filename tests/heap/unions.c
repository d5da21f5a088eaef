/* Tagged unions and NaN boxes in layouts, and the other ways to describe a runtime's values. */
#include "tests/support/marking.h"

#include <string.h>

#define BOX_TAG (UINT64_C(0xfffc) << 48)

struct value {
    uintptr_t payload;
    uint8_t tag;
};

struct box {
    uintptr_t bits;
};

enum {
    COUNT = 5000,
    TAG_NUMBER = 3,
    TAG_OBJECT = 9
};

static bool is_boxed;
static void *values;
static uintptr_t number;

static void trace_value(void *object, yak_visitor *visitor) {
    if (((struct value *)object)->tag == TAG_OBJECT)
        yak_visit(visitor, object);
}

/* By a tag beside the word, by a NaN box, or by a trace function. */
static const yak_type *define(int way) {
    is_boxed = way == 1;
    yak_union tagged = YAK_UNION(struct value, payload, tag, TAG_OBJECT - 1, TAG_OBJECT + 1);
    yak_union boxed = YAK_NAN_BOX(struct box, bits, 0xfffc, 0xfffd);
    if (way == 2)
        return yak_define(&(yak_layout){.size = sizeof(struct value), .trace = trace_value});
    return yak_define(&(yak_layout){.size = is_boxed ? sizeof(struct box) : sizeof(struct value),
                                    .unions = is_boxed ? &boxed : &tagged,
                                    .union_count = 1});
}

static void set(size_t index, void *object, bool is_reference) {
    if (is_boxed) {
        yak_store_word((uintptr_t *)values + index, (uintptr_t)object | is_reference * BOX_TAG);
        return;
    }
    struct value *value = (struct value *)values + index;
    value->tag = is_reference ? TAG_OBJECT : TAG_NUMBER;
    yak_store_word(&value->payload, (uintptr_t)object);
}

static struct node *get(size_t index) {
    return (struct node *)(is_boxed ? ((uintptr_t *)values)[index] & ~BOX_TAG
                                    : ((struct value *)values)[index].payload);
}

static void fill(void) {
    for (size_t i = 0; i < COUNT; i += 50) {
        set(i, new_node((long)i), true);
        churn(KB);
    }
    set(1, new_list(1000), false);
    number = hide(get(1));
}

static void check_filled(void) {
    churn(MB);
    for (size_t i = 0; i < COUNT; i += 50)
        ck_assert_int_eq(get(i)->value, i);
    ck_assert_uint_eq(hide(get(1)), number);
    ck_assert(!is_boxed || *(uintptr_t *)values >> 48 == BOX_TAG >> 48);
}

TEST_LOOP(only_words_with_the_right_tag_are_traced_and_updated, 9) {
    start();
    yak_root_add(&values);
    values = yak_new_array(define(_i % 3), COUNT);
    yak_collect();
    uint64_t live = yak_get_stats().live_bytes;
    if (_i / 3 == 0)
        in_epoch(fill);
    else
        apart(fill);
    if (_i / 3 == 1)
        yak_collect_minor();
    yak_collect();
    check_filled();
    ck_assert_uint_gt(yak_get_stats().moved_bytes, 0);
    ck_assert_uint_eq(yak_get_stats().live_bytes - live, COUNT / 50 * yak_size_of(get(0)));
}

static int way;
static yak_weak *white;

static void build(void) {
    root = new_node(0);
    yak_store(&root->right, new_list(100));
    yak_root_add(&white);
    white = yak_weak_new(root->right);
    yak_root_add(&values);
    values = yak_new_array(define(way), COUNT);
    set(0, new_list(100000), true);
}

static void store_the_white_list(void) {
    set(COUNT - 1, yak_weak_get(white), true);
}

TEST_LOOP(unions_are_marked_concurrently_and_have_cards, 2) {
    way = _i;
    start_marking(true, build, &values);
    wait_for_the_marker();
    apart(store_the_white_list);
    churn_to_a_major_collection();
    ck_assert_uint_ge(last_event()->premarked_bytes, 100000 * sizeof(struct node));
    ck_assert_ptr_eq(yak_weak_get(white), get(COUNT - 1));
    check_list(get(COUNT - 1), 100);
}

static void fill_with_plain_stores(void) {
    for (size_t i = 0; i < COUNT; i += 50)
        ((struct value *)values)[i] = (struct value){(uintptr_t)new_node((long)i), TAG_OBJECT};
    ck_assert_int_eq(yak_written(values), 0);
    number = hide(NULL);
}

TEST_LOOP(one_barrier_can_stand_for_every_store_into_an_object, 4) {
    start();
    yak_root_add(&values);
    values = yak_new_array(define(_i % 2 * 2), COUNT);
    yak_collect();
    (_i / 2 ? in_epoch : apart)(fill_with_plain_stores);
    yak_collect_minor();
    check_filled();
    ck_assert_error(yak_written(&number) != 0, "does not point into one");
}

static void fill_and_resize(void) {
    fill();
    set(1, NULL, false);
    number = hide(NULL);
    values = yak_resize(yak_resize(values, 3 * COUNT), COUNT);
}

TEST_LOOP(a_resized_array_has_the_elements_that_fit, 3) {
    start();
    yak_root_add(&values);
    values = yak_new_array(define(_i), COUNT);
    in_epoch(fill_and_resize);
    check_filled();
    char *bytes = strcpy(yak_new_bytes(7), "sixsix");
    ck_assert_str_eq(yak_resize(bytes, 3), "six");
    ck_assert_uint_ge(yak_size_of(yak_resize(bytes, 100000)), 100000);
    ck_assert_error(!yak_resize(new_node(1), 2), "no array");
    ck_assert_error(!yak_size_of(&number), "does not point into");
}
