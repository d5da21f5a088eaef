#include "tests/records/support.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* With room to spare, and with so little that runs are merged in several passes. */
static void start_roomy_or_tight(int is_tight) {
    start_with((yak_options){.max_heap = is_tight ? 2 * MB : 0});
}

TEST_LOOP(a_sort_keeps_the_order_of_equal_keys_and_groups_them, 2) {
    const long count = 400000;
    start_roomy_or_tight(_i);
    yak_container *pairs = yak_container_new(pair_schema(), &(yak_container_options){.key = "key"});
    for (long i = 0; i < count; i++)
        EXPECT(yak_container_add(pairs, &(struct pair){i % 3 ? key_for(i % 1000) : -1, i}) == 0);
    ck_assert_int_eq(yak_container_seal(pairs), 0);
    ck_assert((spill_descriptor() >= 0) == _i);
    yak_facade facade;
    yak_facade_open(&facade, pairs, YAK_READ);
    long seen = 0;
    long groups = 0;
    for (struct pair last = {0}; yak_facade_next_group(&facade); groups++) {
        const struct pair *pair = yak_facade_next(&facade);
        EXPECT(!groups || pair->key > last.key);
        for (last = *pair, seen++; (pair = yak_facade_next(&facade)); last = *pair, seen++)
            EXPECT(pair->key == last.key && pair->number > last.number);
    }
    ck_assert(yak_facade_close(&facade) == 0 && seen == count && groups == 1001);
    yak_facade_open(&facade, pairs, YAK_READ);
    while (yak_facade_next_group(&facade))
        groups--;
    ck_assert_int_eq(groups, 0);
}

static void add_numbers(void *into, const void *from) {
    ((struct packed_note *)into)->number += ((const struct packed_note *)from)->number;
}

TEST_LOOP(a_reduction_leaves_one_record_for_each_key, 2) {
    const long keys = 90000;
    char text[40];
    start_roomy_or_tight(_i);
    yak_container *notes = yak_container_new(
        note_schema(), &(yak_container_options){.key = "text", .combine = add_numbers});
    for (long i = 0; i < 3 * keys; i++) {
        snprintf(text, sizeof text, "a long prefix %ld", i * 7 % keys);
        EXPECT(yak_container_add(notes, &(struct note){text, i * 7 % keys}) == 0);
    }
    yak_container_add(notes, &(struct note){"", 0});
    yak_container_add(notes, &(struct note){NULL, 0});
    ck_assert_int_eq(yak_container_seal(notes), 0);
    ck_assert_uint_eq(yak_container_get_stats(notes).count, keys + 2);
    yak_facade facade;
    yak_facade_open(&facade, notes, YAK_READ);
    ck_assert_ptr_null(yak_span_data(yak_facade_next(&facade)));
    ck_assert_str_eq(yak_span_data(yak_facade_next(&facade)), "");
    text[0] = '\0';
    for (const struct packed_note *note; (note = yak_facade_next(&facade));) {
        EXPECT(strcmp(text, yak_span_data(&note->text)) < 0);
        snprintf(text, sizeof text, "%s", (const char *)yak_span_data(&note->text));
        EXPECT(note->number == 3 * strtol(strrchr(text, ' '), NULL, 10));
    }
    ck_assert_int_eq(yak_facade_close(&facade), 0);
}

struct numbers {
    float real;
    signed char small;
    unsigned short natural;
};

TEST_LOOP(each_kind_of_number_sorts_by_value, 3) {
    static const yak_member members[] = {{YAK_NUMBER(struct numbers, real)},
                                         {YAK_NUMBER(struct numbers, small)},
                                         {YAK_NUMBER(struct numbers, natural)}};
    static const struct numbers sorted[] = {
        {-INFINITY, -128, 0}, {-2.5F, -3, 1}, {-1e-9F, -1, 255}, {0, 0, 256}, {7, 127, 65535}};
    start();
    yak_container *all =
        yak_container_new(yak_schema_define(&(yak_struct){.name = "numbers", YAK_MEMBERS(members)}),
                          &(yak_container_options){.key = members[_i].name});
    for (int i = 0; i < 5; i++)
        yak_container_add(all, &sorted[(3 * i + 2) % 5]);
    yak_container_seal(all);
    yak_facade facade;
    yak_facade_open(&facade, all, YAK_READ);
    for (int i = 0; i < 5; i++)
        ck_assert_int_eq(((struct numbers *)yak_facade_next(&facade))->natural, sorted[i].natural);
}
