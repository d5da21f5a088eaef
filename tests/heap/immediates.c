#include "tests/support/marking.h"

enum {
    ODD_TAGS = 0xaa,
    LIST_LENGTH = 5
};

/* One for each way of scanning. In the last, only the tail has immediates. */
static const struct form {
    size_t head_words, tail_words;
} forms[] = {{2, 0}, {20, 0}, {0, 2}, {0, 200}, {0, 16382}, {0, 16383}, {0, 50000}, {1, 2}};

static struct form form;
static uintptr_t *holder;
static yak_weak *imitated;

static uintptr_t *last_two(void) {
    return holder + form.head_words + form.tail_words - 2;
}

static uintptr_t *new_holder(void) {
    yak_layout layout = {.size = sizeof *holder, .refs = 1, .immediate_tags = ODD_TAGS};
    if (!form.head_words)
        return yak_new_array(yak_define(&layout), form.tail_words);
    if (form.tail_words) {
        uintptr_t *flex =
            yak_new_flex(yak_define(&(yak_layout){
                             .size = sizeof *holder, .refs = 1, .tail = yak_define(&layout)}),
                         form.tail_words);
        yak_store_word(flex, (uintptr_t)new_list(LIST_LENGTH) + 1);
        return flex;
    }
    layout.size *= form.head_words;
    layout.refs = 3U << (form.head_words - 2);
    return yak_new(yak_define(&layout));
}

static void build(void) {
    yak_root_add(&holder);
    yak_root_add(&imitated);
    holder = new_holder();
    root = new_node(0);
    yak_store(&root->right, new_node(0));
    imitated = yak_weak_new(root->right);
    yak_store_word(last_two(), (uintptr_t)root->right + 1);
    yak_store_word(last_two() + 1, (uintptr_t)new_list(LIST_LENGTH) + 2);
}

static void check(void) {
    ck_assert_ptr_null(yak_weak_get(imitated));
    check_list((struct node *)(last_two()[1] - 2), LIST_LENGTH);
    if (form.head_words && form.tail_words)
        check_list((struct node *)(holder[0] - 1), LIST_LENGTH);
}

TEST_LOOP(an_immediate_that_looks_like_an_address_holds_nothing, COUNT_OF(forms)) {
    form = forms[_i];
    start();
    apart(build);
    root->right = NULL;
    yak_collect();
    churn(MB);
    check();
}

TEST_LOOP(nor_does_it_for_the_marker_beside_the_program, COUNT_OF(forms)) {
    form = forms[_i];
    start_marking(false, build, &holder);
    wait_for_the_marker();
    churn_to_a_major_collection();
    ck_assert_uint_ge(last_event()->premarked_bytes, LIST_LENGTH * sizeof(struct node));
    check();
}
