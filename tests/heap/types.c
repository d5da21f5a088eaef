#include "tests/support/native.h"

#include <string.h>

static void *held;

/* `make` leaves an object in `held`, and `check` must pass once that has been through everything.
 */
static void check_through_every_pause(void (*make)(void), void (*check)(void)) {
    start();
    yak_root_add(&held);
    in_epoch(make);
    churn(MB);
    apart(check);
    apart(make);
    yak_collect_minor();
    churn(MB);
    apart(check);
    yak_collect();
    churn(MB);
    apart(check);
}

struct wide {
    struct node *first;
    char padding[100000];
    struct node *last;
};

static void make_wide(void) {
    const yak_field far[] = {YAK_FIELD(struct wide, last)};
    struct wide *wide = yak_new(yak_define(&(yak_layout){.size = sizeof *wide,
                                                         .refs = YAK_REF(struct wide, first),
                                                         .fields = far,
                                                         .field_count = 1}));
    yak_store(&wide->first, new_list(2));
    yak_store(&wide->last, new_list(3));
    held = wide;
}

static void check_wide(void) {
    check_list(((struct wide *)held)->first, 2);
    check_list(((struct wide *)held)->last, 3);
}

TEST(a_layout_may_have_any_size) {
    check_through_every_pause(make_wide, check_wide);
}

static const size_t counts[] = {1, 10, 11, 600, 683, 20000, 70000};
static size_t count;

static void make_structs(void) {
    struct node *nodes = yak_new_array(node_type, count);
    for (size_t i = 0; i < count; i++)
        yak_store(&nodes[i].right, new_node((long)i));
    held = nodes + count; /* one past the end */
}

static void check_structs(void) {
    const struct node *nodes = (struct node *)held - count;
    for (size_t i = 0; i < count; i++)
        EXPECT(nodes[i].right->value == (long)i);
}

TEST_LOOP(an_array_of_structs_is_held_by_its_end, 7) {
    count = counts[_i];
    check_through_every_pause(make_structs, check_structs);
}

struct vector {
    size_t length;
    struct node *name;
    uintptr_t items[]; /* odd ones are integers */
};

static void make_vector(void) {
    const yak_type *item =
        yak_define(&(yak_layout){.size = sizeof(uintptr_t), .refs = 1, .immediate_tags = 0xaa});
    struct vector *vector = yak_new_flex(
        yak_define(&(yak_layout){
            .size = sizeof *vector, .refs = YAK_REF(struct vector, name), .tail = item}),
        count + 1);
    yak_store(&vector->name, new_list(2));
    for (size_t i = 0; i < count; i++)
        yak_store_word(&vector->items[i], (uintptr_t)new_node((long)i) + 2);
    vector->length = (uintptr_t)new_node(0) + 1;
    yak_store_word(&vector->items[count], vector->length);
    held = vector;
}

static void check_vector(void) {
    const struct vector *vector = held;
    check_list(vector->name, 2);
    for (size_t i = 0; i < count; i++)
        EXPECT(((struct node *)(vector->items[i] - 2))->value == (long)i);
    ck_assert_uint_eq(vector->items[count], vector->length);
}

TEST_LOOP(a_tail_keeps_its_tags_and_its_integers, 7) {
    count = counts[_i];
    check_through_every_pause(make_vector, check_vector);
}

#define BOX ((uintptr_t)0xfff9 << 48)

static void trace_boxed(void *object, yak_visitor *visitor) {
    uintptr_t *words = object;
    for (size_t i = 1; i <= words[0]; i++)
        yak_visit(visitor, &words[i]);
}

static void make_boxed(void) {
    uintptr_t *words = yak_new_flex(yak_define(&(yak_layout){.size = 8, .trace = trace_boxed}),
                                    count * sizeof *words);
    words[0] = count;
    for (size_t i = 1; i <= count; i++)
        yak_store_word(&words[i], BOX | (uintptr_t)new_node((long)i));
    held = words;
}

static void check_boxed(void) {
    const uintptr_t *words = held;
    for (size_t i = 1; i <= count; i++)
        EXPECT(((struct node *)(words[i] ^ BOX))->value == (long)i);
}

TEST_LOOP(a_callback_traces_an_object_with_a_header, 7) {
    count = counts[_i];
    check_through_every_pause(make_boxed, check_boxed);
}

TEST_LOOP(objects_of_every_size_are_zeroed_aligned_and_apart, 2) {
    start_with((yak_options){.page_size = _i ? 512 * KB : 0, .min_heap = MB});
    for (size_t size = 0; size < 2 * MB; size += 1 + size / 16) {
        unsigned char *first = yak_new_bytes(size);
        memset(first, 0xff, size);
        unsigned char *second = yak_new_bytes(size);
        EXPECT((uintptr_t)second % (size < 8 ? 8 : 16) == 0 && first != second);
        for (size_t i = 0; i < size; i++)
            EXPECT(!second[i] && first[i] == 0xff);
    }
}

static void hide_in_bytes(void) {
    struct node **bytes = yak_new_bytes(sizeof(void *));
    *bytes = new_list(1000);
    held = bytes;
}

TEST(bytes_are_never_scanned) {
    start();
    yak_root_add(&held);
    apart(hide_in_bytes);
    yak_collect();
    ck_assert_uint_eq(yak_get_stats().live_bytes, 16);
}

TEST(a_bad_layout_is_refused_with_its_cause) {
    start();
    const yak_type *traced =
        yak_define(&(yak_layout){.name = "t", .size = 8, .trace = trace_boxed});
    const yak_field first = {0, NULL};
    const yak_field crooked = {4, NULL};
    const struct {
        yak_layout layout;
        const char *cause;
    } cases[] = {
        {{.name = "empty"}, "bad layout empty: its size of 0"},
        {{.size = SIZE_MAX}, "is not between"},
        {{.size = 16, .refs = 4}, "offset 16 lies beyond its size of 16"},
        {{.size = 16, .fields = &crooked, .field_count = 1}, "offset 4 is not aligned"},
        {{.size = 16, .field_count = 1}, "fields is NULL"},
        {{.size = 16, .fields = &crooked}, "field_count is 0"},
        {{.size = 16, .refs = 1, .trace = trace_boxed}, "a trace function excludes"},
        {{.size = 16, .tail = traced}, "its tail t has a trace function"},
        {{.size = 16, .precise = true}, "must be immovable"},
        {{.size = 16, .clear_weak = (yak_clear_fn *)abort}, "clear_weak needs a trace function"},
        {{.size = 16, .union_count = 1}, "only one of unions and union_count"},
        {{.size = 16, .unions = &(yak_union){{0}, 15, 2, 0, 1}, .union_count = 1},
         "inside the type"},
        {{.size = 16, .unions = &(yak_union){{0}, 8, 1, 9, 256}, .union_count = 1},
         "from 9 to 256"},
        {{.size = 12, .tail = node_type}, "is not aligned"},
        {{.size = 8, .refs = 1, .uninitialized = true}, "cannot be uninitialized"},
        {{.size = 8, .fields = &first, .field_count = 1, .uninitialized = true},
         "cannot be uninitialized"},
        {{.size = 8, .trace = trace_boxed, .uninitialized = true}, "cannot be uninitialized"},
        {{.size = 8, .tail = node_type, .uninitialized = true}, "cannot be uninitialized"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++)
        ck_assert_error(!yak_define(&cases[i].layout), cases[i].cause);
    ck_assert_error(!yak_define(NULL), "NULL");
    const yak_type *odd = yak_define(&(yak_layout){.name = "o", .size = 12, .trace = trace_boxed});
    ck_assert_error(!yak_new_array(odd, 2), "an array of o, which holds references, but");
}

TEST(a_size_that_overflows_is_refused) {
    start();
    ck_assert_error(!yak_new_bytes(SIZE_MAX), "size overflow");
    ck_assert_error(!yak_new_refs(SIZE_MAX / 8 + 2), "size overflow");
    ck_assert_error(!yak_new_array(node_type, SIZE_MAX / 24 + 1), "size overflow");
    ck_assert_error(!yak_new_flex(node_type, SIZE_MAX - 8), "size overflow");
    ck_assert_error(!yak_new_bytes((size_t)1 << 60), "out of memory");
    ck_assert_uint_eq(yak_get_stats().major_count, 0);
}
