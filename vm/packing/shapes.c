#include "vm/packing/shapes.h"

#include <pthread.h>
#include <stdlib.h>

#define DISTANCE_BYTES 5 /* a field that holds a vector or a string, at most 512 GiB back */

struct interned {
    struct shape shape;
    struct interned *next;
};

static struct {
    pthread_mutex_t lock;
    struct interned *first;
    size_t count; /* of numbers given out */
} shapes = {.lock = PTHREAD_MUTEX_INITIALIZER};

static bool are_alike(const struct shape *a, const struct shape *b) {
    bool is_alike = a->kind == b->kind && a->type == b->type && a->part_count == b->part_count &&
                    (a->kind != SHAPE_WORD || a->size == b->size);
    for (size_t i = 0; is_alike && i < a->part_count; i++)
        is_alike = are_alike(&a->parts[i], &b->parts[i]);
    return is_alike;
}

static size_t count_numbers(const struct shape *shape) {
    size_t count = shape->kind >= SHAPE_VECTOR;
    for (size_t i = 0; i < shape->part_count; i++)
        count += count_numbers(&shape->parts[i]);
    return count;
}

/* Returns the end of the last. */
static size_t place_fields(const struct shape *record, size_t offset, bool are_aligned) {
    for (struct shape *part = record->parts; part < record->parts + record->part_count; part++)
        if ((part->kind == SHAPE_FLONUM || part->kind == SHAPE_RECORD) == are_aligned) {
            part->offset = offset;
            offset += part->size;
        }
    return round_up(offset, sizeof(value));
}

/* The survey has set the sizes of words. */
static void lay_out(struct shape *shape) {
    if (shape->kind >= SHAPE_VECTOR)
        packed_shapes[shape->number = shapes.count++] = shape;
    for (size_t i = 0; i < shape->part_count; i++)
        lay_out(&shape->parts[i]);
    if (shape->kind == SHAPE_RECORD)
        shape->size = place_fields(shape, place_fields(shape, PACKED_HEADER_BYTES, false), true);
    else if (shape->kind != SHAPE_WORD)
        shape->size = shape->kind == SHAPE_FLONUM ? sizeof(double) : DISTANCE_BYTES;
}

const struct shape *shapes_intern(struct shape shape) {
    pthread_mutex_lock(&shapes.lock);
    struct interned *found = shapes.first;
    while (found && !are_alike(&found->shape, &shape))
        found = found->next;
    bool has_numbers = shapes.count + count_numbers(&shape) <= MOST_SHAPES;
    struct interned *added = !found && has_numbers ? malloc(sizeof *added) : NULL;
    if (added) {
        *added = (struct interned){shape, shapes.first};
        lay_out(&added->shape);
        found = shapes.first = added;
    } else {
        shapes_free_parts(&shape);
    }
    pthread_mutex_unlock(&shapes.lock);
    return found ? &found->shape : NULL;
}

bool shapes_copy(struct shape *copy, const struct shape *shape) {
    *copy = *shape;
    if (!shape->parts)
        return true;
    copy->parts = calloc(shape->part_count + 1, sizeof *copy->parts);
    copy->part_count = copy->parts ? shape->part_count : 0;
    bool is_whole = copy->parts;
    for (size_t i = 0; is_whole && i < shape->part_count; i++)
        is_whole = shapes_copy(&copy->parts[i], &shape->parts[i]);
    return is_whole;
}

void shapes_free_parts(struct shape *shape) {
    for (size_t i = 0; i < shape->part_count; i++)
        shapes_free_parts(&shape->parts[i]);
    free(shape->parts);
}
