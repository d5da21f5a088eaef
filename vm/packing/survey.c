#include "vm/packing/survey.h"

#include "vm/data/symbols.h"
#include "vm/packing/copies.h"
#include "vm/packing/shapes.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    DEEPEST_RECORD = 16,
    MOST_PARTS = 1000,
    MOST_GROWTH = 2 /* times the heap, for the copies */
};

/* Where a value lies in the vector, for messages. */
struct place {
    const struct place *outer;
    value type; /* of the record that it is a field of, or 0 */
    size_t index;
    int depth;
};

struct visit {
    struct obstacle *obstacle;
    size_t part_count;
};

static int describe(const struct place *place, char *text, size_t size) {
    if (!place->type)
        return snprintf(text, size, "%s",
                        !place->outer          ? "the vector"
                        : !place->outer->outer ? "an item"
                                               : "an item of an inner vector");
    value names = fields_of(place->type)[0];
    const char *type = symbol_of(car(names))->name;
    for (size_t i = 0; i < place->index; i++)
        names = cdr(names);
    return snprintf(text, size, "field %s of %s", symbol_of(car(names))->name, type);
}

static bool refuse(struct obstacle *obstacle, const struct place *place, const char *complaint) {
    char subject[160];
    describe(place, subject, sizeof subject);
    snprintf(obstacle->text, sizeof obstacle->text, "%s %s", subject, complaint);
    return false;
}

static enum shape_kind kind_of(value v) {
    if (!is_reference(v) || is_flonum(v))
        return is_flonum(v) ? SHAPE_FLONUM : SHAPE_WORD;
    if (is_object(v, TYPE_STRING))
        return SHAPE_STRING;
    return is_vector(v) ? SHAPE_VECTOR : is_record(v) ? SHAPE_RECORD : SHAPE_UNKNOWN;
}

static bool is_inside(const struct place *place, value type) {
    while (place && place->type != type)
        place = place->outer;
    return place;
}

static bool begin_shape(struct visit *visit, struct shape *shape, value v,
                        const struct place *place) {
    shape->kind = kind_of(v);
    if (shape->kind < SHAPE_VECTOR)
        return true;
    size_t count = shape->kind == SHAPE_RECORD ? any_length(v) - 1 : 1;
    shape->type = shape->kind == SHAPE_RECORD ? any_field(v, 0) : 0;
    if (shape->type && is_inside(place, shape->type))
        return refuse(visit->obstacle, place, "is recursive");
    if (place->depth > DEEPEST_RECORD || (visit->part_count += count) > MOST_PARTS)
        return refuse(visit->obstacle, place, "has too many fields, or lies too deep");
    shape->parts = calloc(count + 1, sizeof *shape->parts);
    shape->part_count = shape->parts ? count : 0;
    return shape->parts || refuse(visit->obstacle, place, "needs memory that malloc lacks");
}

static void widen(struct shape *shape, value v, size_t least) {
    shape->size = max_size(shape->size, least);
    while (packed_cut(v, shape->size) != v)
        shape->size++;
}

/* The type is pinned before the shape keeps it. */
static bool fit(struct visit *visit, struct shape *shape, value v, const struct place *place) {
    enum shape_kind kind = kind_of(v);
    if (!kind)
        return refuse(visit->obstacle, place, "holds what is no atom, string, vector or record");
    if (!shape->kind && kind == SHAPE_RECORD)
        pinned(any_field(v, 0));
    if (!shape->kind && !begin_shape(visit, shape, v, place))
        return false;
    if (kind != shape->kind || (kind == SHAPE_RECORD && any_field(v, 0) != shape->type))
        return refuse(visit->obstacle, place, "is not always of one type");
    if (kind == SHAPE_WORD)
        widen(shape, v, place->type ? LEAST_FIELD_BYTES : sizeof(value));
    for (size_t i = 0; kind == SHAPE_VECTOR && i < any_length(v); i++) {
        if (kind_of(any_field(v, i)) > SHAPE_FLONUM)
            return refuse(visit->obstacle, place, "is a vector of more than atoms");
        if (!fit(visit, shape->parts, any_field(v, i),
                 &(struct place){place, 0, 0, place->depth + 1}))
            return false;
    }
    for (size_t i = 1; kind == SHAPE_RECORD && i <= shape->part_count; i++)
        if (!fit(visit, &shape->parts[i - 1], any_field(v, i),
                 &(struct place){place, shape->type, i, place->depth + 1}))
            return false;
    return true;
}

static bool is_harmless(struct obstacle *obstacle, const struct class *objects,
                        enum hazard_kind kind, const struct place *place) {
    struct hazard hazard = class_hazard(objects, kind);
    if (!hazard.procedure)
        return true;
    char complaint[200];
    snprintf(complaint, sizeof complaint,
             hazard.line ? "may be %s by %.100s on line %d" : "may be %s by %.100s",
             kind == HAZARD_CHANGED ? "changed" : "told from a copy", hazard.procedure,
             hazard.line);
    return refuse(obstacle, place, complaint);
}

static bool can_be_copied(struct obstacle *obstacle, const struct shape *shape,
                          const struct class *objects, const struct place *place) {
    if ((shape->kind > SHAPE_FLONUM && !is_harmless(obstacle, objects, HAZARD_CHANGED, place)) ||
        (shape->kind > SHAPE_WORD && !is_harmless(obstacle, objects, HAZARD_COMPARED, place)))
        return false;
    for (size_t i = 0; i < shape->part_count; i++)
        if (!can_be_copied(
                obstacle, &shape->parts[i],
                class_find_part(objects, shape->type ? PART_FIELD + 2 * (i + 1) : PART_ITEM),
                &(struct place){place, shape->type, i + 1, 0}))
            return false;
    return true;
}

/* Most items fit the shape as it is, which is quicker to see. */
static bool find_shape(struct shape *shape, const value *items, size_t count,
                       const struct class *vectors, struct obstacle *obstacle) {
    const struct place top = {0};
    const struct place item = {.outer = &top};
    struct visit visit = {obstacle, 0};
    size_t most_words = MOST_GROWTH * collector_bytes_in_use() / sizeof(value);
    for (size_t i = 0, words = 0; i < count; i++) {
        if (is_packed(items[i]))
            continue;
        if (!copies_fit(shape, items[i], &words) && !fit(&visit, shape, items[i], &item))
            return false;
        words += visit.part_count / 2; /* its fields, at their narrowest */
        if (words > most_words)
            return refuse(obstacle, &top, "has items that share too much to be copied");
    }
    if (shape->kind < SHAPE_VECTOR)
        return refuse(obstacle, &top, "holds no records or vectors");
    return is_harmless(obstacle, vectors, HAZARD_CHANGED, &top) &&
           can_be_copied(obstacle, shape, class_find_part(vectors, PART_ITEM), &item);
}

const struct shape *survey_take(const value *items, size_t count, const struct class *vectors,
                                const struct shape *earlier, struct obstacle *obstacle) {
    struct shape shape = {0};
    *obstacle = (struct obstacle){"malloc has no memory left"};
    if ((earlier && !shapes_copy(&shape, earlier)) ||
        !find_shape(&shape, items, count, vectors, obstacle)) {
        shapes_free_parts(&shape);
        return NULL;
    }
    const struct shape *interned = shapes_intern(shape);
    if (!interned)
        *obstacle = (struct obstacle){"the program has packed too many kinds of record"};
    return interned;
}
