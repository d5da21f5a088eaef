#include "vm/packing/plans.h"

#include "vm/packing/survey.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static struct {
    pthread_mutex_t lock;
    struct plan *first;
    size_t shape_count;
} plans = {.lock = PTHREAD_MUTEX_INITIALIZER};

struct name {
    char text[24];
};

static bool are_alike(const struct shape *a, const struct shape *b) {
    bool is_alike = a->kind == b->kind && a->type == b->type && a->part_count == b->part_count;
    for (size_t i = 0; is_alike && i < a->part_count; i++)
        is_alike = are_alike(&a->parts[i], &b->parts[i]);
    return is_alike;
}

/* Returns the number of leaves. */
static size_t count_entries(struct shape *shape) {
    size_t leaves = shape->kind != SHAPE_RECORD;
    shape->entry_count = shape->kind >= SHAPE_VECTOR;
    for (size_t i = 0; shape->kind == SHAPE_RECORD && i < shape->part_count; i++) {
        leaves += count_entries(&shape->parts[i]);
        shape->parts[i].entry = shape->entry_count;
        shape->entry_count += shape->parts[i].entry_count;
    }
    return leaves;
}

/* Each leaf takes one word of the record, as a value or as a span. Returns the next leaf's number.
 */
static size_t lay_out(struct shape *shape, yak_member *members, struct name *names, size_t leaf) {
    if (shape->kind >= SHAPE_VECTOR)
        packed_shapes[shape->number = plans.shape_count++] = shape;
    if (shape->kind == SHAPE_RECORD) {
        for (size_t i = 0; i < shape->part_count; i++)
            leaf = lay_out(&shape->parts[i], members, names, leaf);
        return leaf;
    }
    shape->offset = leaf * sizeof(value);
    size_t size = shape->kind == SHAPE_STRING ? sizeof(uint32_t) : sizeof(value);
    snprintf(names[leaf].text, sizeof names[leaf].text, "%zu", leaf);
    members[leaf] = (yak_member){names[leaf].text,
                                 2 * shape->offset,
                                 YAK_MEMBER_BYTES,
                                 size,
                                 size,
                                 .count_offset = 2 * shape->offset + sizeof(value),
                                 .count_size = shape->kind >= SHAPE_STRING ? sizeof(value) : 0,
                                 .init_only = true};
    return leaf + 1;
}

static bool has_word(const struct shape *shape) {
    bool has = shape->kind != SHAPE_STRING && shape->kind != SHAPE_RECORD;
    for (size_t i = 0; i < shape->part_count; i++)
        has |= has_word(&shape->parts[i]);
    return has;
}

/* An entry needs the record to be aligned to a word, so one that has no word gets a spare one. */
static bool complete(struct plan *plan) {
    struct shape *item = plan->cache.parts;
    plan->leaf_count = count_entries(item);
    yak_member *members = calloc(plan->leaf_count + 1, sizeof *members);
    struct name *names = calloc(plan->leaf_count + 1, sizeof *names);
    size_t shapes_before = plans.shape_count;
    if (members && names && shapes_before + item->entry_count < MOST_SHAPES) {
        packed_shapes[plan->cache.number = plans.shape_count++] = &plan->cache;
        size_t count = lay_out(item, members, names, 0);
        if (!has_word(item))
            count = lay_out(&(struct shape){.kind = SHAPE_WORD}, members, names, count);
        plan->schema = yak_schema_define(
            &(yak_struct){.name = "item", .members = members, .member_count = count});
    }
    if (!plan->schema)
        plans.shape_count = shapes_before;
    free(members);
    free(names);
    return plan->schema;
}

const struct plan *plans_for(struct shape cache) {
    pthread_mutex_lock(&plans.lock);
    struct plan *plan = plans.first;
    while (plan && !are_alike(&plan->cache, &cache))
        plan = plan->next;
    struct plan *added = plan ? NULL : malloc(sizeof *added);
    if (added)
        *added = (struct plan){cache, .next = plans.first};
    if (added && complete(added)) {
        plan = plans.first = added;
    } else {
        survey_free_shape(&cache);
        free(added);
    }
    pthread_mutex_unlock(&plans.lock);
    return plan;
}
