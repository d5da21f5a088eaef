#include "tests/records/support.h"

#include <stdio.h>
#include <string.h>

struct vector {
    int length;
    double *values;
};

struct point {
    char tag;
    struct vector *features;
    char *name;
    short triple[3];
    unsigned char alias_count;
    char **aliases;
    struct vector **corners;
    struct point *next;
};

static const yak_type *vector_type, *point_type;

static yak_size_class class_of_point(yak_member values, bool features_are_init_only) {
    yak_struct vector = {"vector", &values, 1, NULL, {0}};
    const yak_member members[] = {
        {YAK_NUMBER(struct point, tag)},
        {YAK_RECORD(struct point, features, &vector), .init_only = features_are_init_only}};
    return yak_schema_class(
        yak_schema_define(&(yak_struct){.name = "point", YAK_MEMBERS(members)}));
}

#define VALUES YAK_NUMBERS(struct vector, values), YAK_COUNTED_BY(struct vector, length)

TEST(the_labeled_point_is_classified_as_in_the_deca_paper) {
    start();
    ck_assert_int_eq(class_of_point((yak_member){VALUES}, true), YAK_VARIABLE);
    ck_assert_int_eq(class_of_point((yak_member){VALUES, .init_only = true}, false), YAK_VARIABLE);
    ck_assert_int_eq(class_of_point((yak_member){VALUES, .init_only = true}, true),
                     YAK_RUNTIME_FIXED);
    ck_assert_int_eq(class_of_point((yak_member){VALUES, .fixed_length = 10}, false),
                     YAK_STATIC_FIXED);
    ck_assert_int_eq(class_of_point((yak_member){YAK_STRING(struct vector, values),
                                                 .fixed_length = 2, .init_only = true},
                                    true),
                     YAK_VARIABLE);
}

TEST(what_cannot_be_flattened_is_refused_by_its_field) {
    static yak_struct list;
    static const yak_member links[] = {{YAK_NUMBER(struct point, tag)},
                                       {YAK_RECORD(struct point, next, &list)}};
    const yak_member pointer = {YAK_NUMBER(struct point, name)};
    const yak_member text = {YAK_STRING(struct point, name)};
    list = (yak_struct){.name = "point", YAK_MEMBERS(links)};
    start();
    const yak_schema *recursive = yak_schema_define(&list);
    ck_assert_int_eq(yak_schema_class(recursive), YAK_RECURSIVE);
    ck_assert_error(!yak_container_new(recursive, NULL), "field next is recursive");
    ck_assert_error(!yak_schema_define(&(yak_struct){"point", &pointer, 1, NULL, {0}}),
                    "field name is a pointer");
    ck_assert_error(!yak_schema_define(NULL), "needs a name and members");
    const yak_schema *variable = yak_schema_define(&(yak_struct){"point", &text, 1, NULL, {0}});
    ck_assert_error(
        !yak_container_new(
            variable, &(yak_container_options){.key = "name", .combine = (yak_combine_fn *)abort}),
        "field name may change its size");
    ck_assert_error(!yak_container_new(variable, &(yak_container_options){.key = "nome"}),
                    "at nome");
}

static const yak_schema *rich_schema(void) {
    static const yak_member values[] = {{VALUES}};
    static const yak_member pairs[] = {{VALUES, .fixed_length = 2}};
    static const yak_struct vector = {.name = "vector", YAK_MEMBERS(values), .type = &vector_type};
    static const yak_struct corner = {.name = "corner", YAK_MEMBERS(pairs), .type = &vector_type};
    static const yak_member members[] = {
        {YAK_NUMBER(struct point, tag)},
        {YAK_RECORD(struct point, features, &vector)},
        {YAK_RECORD(struct point, corners, &corner), .fixed_length = 2},
        {YAK_STRING(struct point, name)},
        {YAK_STRING(struct point, aliases), YAK_COUNTED_BY(struct point, alias_count)},
        {YAK_BYTES(struct point, triple)}};
    vector_type = yak_define(
        &(yak_layout){.size = sizeof(struct vector), .refs = YAK_REF(struct vector, values)});
    point_type = yak_define(
        &(yak_layout){.size = sizeof(struct point),
                      .refs = YAK_REF(struct point, features) | YAK_REF(struct point, name) |
                              YAK_REF(struct point, aliases) | YAK_REF(struct point, corners)});
    return yak_schema_define(
        &(yak_struct){.name = "point", YAK_MEMBERS(members), .type = &point_type});
}

static int add_point(yak_container *points, int number, int length) {
    static double values[20000];
    static char name[32];
    static char *aliases[] = {name, "", NULL};
    snprintf(name, sizeof name, "point %d", number);
    for (int i = 0; i < length || i < 2; i++)
        values[i] = number + i / 4.0;
    struct vector *corners[] = {&(struct vector){2, values},
                                &(struct vector){2, (double[]){-1, number}}};
    return yak_container_add(points, &(struct point){(char)number,
                                                     &(struct vector){length, values},
                                                     number % 5 ? name : NULL,
                                                     {1, 2, (short)number},
                                                     number % 4,
                                                     aliases,
                                                     corners,
                                                     NULL});
}

static int length_for(int number) {
    return number == 700 ? 20000 : number % 9;
}

static void check_point(const struct point *point, int number) {
    char name[32];
    snprintf(name, sizeof name, "point %d", number);
    EXPECT(point->tag == (char)number && point->triple[2] == number && !point->next);
    EXPECT(number % 5 ? strcmp(point->name, name) == 0 : !point->name);
    EXPECT(point->features->length == length_for(number) && point->alias_count == number % 4);
    for (int i = 0; i < point->features->length; i++)
        EXPECT(point->features->values[i] == number + i / 4.0);
    EXPECT(point->alias_count < 3 ||
           (strcmp(point->aliases[0], name) == 0 && !*point->aliases[1] && !point->aliases[2]));
    EXPECT(point->corners[1]->length == 2 && point->corners[1]->values[1] == number);
}

TEST_LOOP(objects_come_back_whole_from_rows_and_columns, 2) {
    start_with((yak_options){.verify = true, .stress = 997});
    yak_container *points =
        yak_container_new(rich_schema(), &(yak_container_options){.in_columns = _i});
    for (int number = 0; number < 1500; number++)
        EXPECT(add_point(points, number, length_for(number)) == 0);
    ck_assert_int_eq(yak_container_get_stats(points).size_class, YAK_VARIABLE);
    yak_container_seal(points);
    ck_assert_int_eq(yak_container_get_stats(points).size_class, YAK_RUNTIME_FIXED);
    yak_facade facade;
    yak_facade_open(&facade, points, YAK_READ);
    for (int number = 0; number < 1500; number++) {
        EXPECT(yak_facade_next(&facade));
        check_point(yak_facade_unpack(&facade), number);
    }
    ck_assert(!yak_facade_next(&facade) && !yak_facade_seek(&facade, 1500));
    for (int number = 1499; number >= 0; number -= 47) {
        EXPECT(yak_facade_seek(&facade, number));
        check_point(yak_facade_unpack(&facade), number);
    }
    ck_assert_int_eq(yak_facade_close(&facade), 0);
}

TEST(a_record_is_laid_out_as_a_c_struct) {
    struct packed {
        char tag;
        yak_span values;
        double corners[2][2];
        yak_span name, aliases;
        short triple[3];
    };
    start();
    const yak_schema *schema = rich_schema();
    ck_assert_int_eq(yak_schema_offset(schema, "features.values"), offsetof(struct packed, values));
    ck_assert_int_eq(yak_schema_offset(schema, "corners"), offsetof(struct packed, corners));
    ck_assert_int_eq(yak_schema_offset(schema, "triple"), offsetof(struct packed, triple));
    yak_container *points = yak_container_new(schema, NULL);
    add_point(points, 11, 3);
    add_point(points, 31, 3);
    yak_container_seal(points);
    ck_assert_int_eq(yak_container_get_stats(points).size_class, YAK_STATIC_FIXED);
    yak_facade facade;
    yak_facade_open(&facade, points, YAK_READ);
    const struct packed *record = yak_facade_seek(&facade, 1);
    ck_assert(record->corners[1][1] == 31 && ((double *)yak_span_data(&record->values))[2] == 31.5);
    ck_assert_str_eq(yak_span_data(&record->name), "point 31");
}

TEST(an_object_that_breaks_its_schema_is_refused_and_the_rest_kept) {
    start();
    yak_container *points = yak_container_new(rich_schema(), NULL);
    add_point(points, 1, 1);
    struct vector *corners[] = {&(struct vector){3, (double[3]){0}}, NULL};
    ck_assert_error(yak_container_add(points, &(struct point){0}), "field features is NULL");
    ck_assert_error(
        yak_container_add(points, &(struct point){.features = &(struct vector){-1, NULL}}),
        "field features.values has");
    ck_assert_error(yak_container_add(points, &(struct point){.features = &(struct vector){0},
                                                              .corners = corners}),
                    "field corners.values has 3 items, but its length is fixed at 2");
    ck_assert_uint_eq(yak_container_get_stats(points).count, 1);
}
