/* Objects of one word, whose pages have twice the slots and marks of any other. */
#include "heap/page.h"
#include "heap/pool.h"
#include "tests/support/marking.h"

#include <string.h>
#include <sys/syscall.h>

enum {
    COUNT = 50000, /* several full pages of each type */
    SPARSE = 13
};

static const yak_type *box_type;
static char ***boxes; /* each refers to the end of a short text */
static uint32_t hashes[COUNT];

static void start_boxes(yak_options options) {
    start_with(options);
    box_type = yak_define(
        &(yak_layout){.name = "box", .size = sizeof(char *), .refs = 1, .no_end_pointers = true});
    yak_root_add(&boxes);
}

static size_t length_of(size_t i) {
    return i % sizeof(word);
}

static void fill(size_t i) {
    char *text = yak_new_bytes(length_of(i));
    char **box = yak_new(box_type);
    EXPECT(!*box && !*(word *)text);
    memset(text, (char)i, length_of(i));
    yak_store(box, text + length_of(i));
    yak_store(&boxes[i], box);
    hashes[i] = yak_hash(box);
}

static void build(void) {
    boxes = yak_new_refs(COUNT);
    for (size_t i = 0; i < COUNT; i++)
        fill(i);
}

static void thin_out(void) {
    for (size_t i = 0; i < COUNT; i++)
        boxes[i] = i % SPARSE ? NULL : boxes[i];
}

static void check_boxes(void) {
    for (size_t i = 0; i < COUNT; i++) {
        if (!boxes[i])
            continue;
        EXPECT(yak_hash(boxes[i]) == hashes[i] && yak_depth_of(*boxes[i]) == 0);
        for (const char *at = *boxes[i] - length_of(i); at < *boxes[i]; at++)
            EXPECT(*at == (char)i);
    }
}

TEST(only_what_leaves_room_in_a_word_gets_a_one_word_slot) {
    start_boxes((yak_options){0});
    const yak_type *letter = yak_define(&(yak_layout){.size = 1});
    for (int round = 0; round < 2; round++) { /* the slow path, then the inline one */
        for (size_t size = 1; size <= 2 * sizeof(word); size++) {
            const void *forms[] = {yak_new_bytes(size), yak_new_array(letter, size),
                                   yak_new_flex(letter, size - 1)};
            for (size_t i = 0; i < 3; i++)
                ck_assert_uint_eq(page_of((uintptr_t)forms[i])->cell_size,
                                  size < sizeof(word) ? sizeof(word) : (size / 16 + 1) * 16);
        }
        ck_assert_uint_eq(page_of((uintptr_t)yak_new(box_type))->cell_size, sizeof(word));
        ck_assert_uint_eq(page_of((uintptr_t)yak_new(letter))->cell_size, sizeof(word));
    }
}

TEST_LOOP(one_word_objects_survive_on_full_and_on_sparse_pages, 4) {
    start_boxes((yak_options){.verify = true, .page_size = _i % 2 ? 512 * KB : 0});
    (_i / 2 ? in_epoch : apart)(build);
    yak_collect_minor();
    apart(check_boxes);
    yak_collect();
    size_t before = yak_get_stats().live_bytes;
    apart(thin_out);
    yak_collect();
    ck_assert_uint_eq(before - yak_get_stats().live_bytes,
                      (COUNT - 1 - (COUNT - 1) / SPARSE) * (2 * sizeof(word)));
    churn(MB);
    apart(check_boxes);
}

static void build_and_thin_out(void) {
    build();
    thin_out();
}

TEST(one_word_objects_are_evacuated) {
    start_boxes((yak_options){.verify = true, .fixed_placement = true});
    in_epoch(build_and_thin_out);
    ck_assert_int_eq(yak_depth_of(boxes[0]), 0);
    churn(MB);
    apart(check_boxes);
}

static void refill(void) {
    for (size_t i = 0; i < COUNT; i++)
        if (i % SPARSE)
            fill(i);
}

TEST(one_word_objects_survive_marking_beside_the_program) {
    start_boxes((yak_options){.concurrent_from = 1, .nursery = 256 * KB, .gc_threads = 2});
    apart(build);
    workers_hold();
    yak_collect();
    mark_concurrently_from(&boxes);
    workers_release();
    wait_for_the_marker();
    churn_to_a_major_collection();
    ck_assert_uint_ge(last_event()->premarked_bytes, COUNT * (3 * sizeof(word)));
    apart(refill);
    apart(check_boxes);
}

TEST_LOOP(a_bitmap_is_cleared_for_slots_of_every_size, 2) {
    start_boxes((yak_options){0});
    apart(build);
    const struct object objects[] = {object_at((uintptr_t)boxes[COUNT - 1]),
                                     object_at((uintptr_t)new_node(0))};
    for (size_t i = 0; i < 2; i++)
        bit_set(page_bitmap(objects[i].page, BITS_BLACK), objects[i].index);
    if (_i) /* the kernel then refuses to discard it */
        ck_assert_int_eq(syscall(SYS_mlock, page_bitmap(objects[0].page, BITS_BLACK), 1), 0);
    heap_clear_bitmap(BITS_BLACK, 0, heap_page_count());
    for (size_t i = 0; i < 2; i++)
        ck_assert(!bit_test(page_bitmap(objects[i].page, BITS_BLACK), objects[i].index));
}
