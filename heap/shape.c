#include "heap/shape.h"

#include <stdlib.h>

enum {
    PART_BYTES = 4096
};

static bool is_all_references(const struct ref_map *map) {
    return map->count * sizeof(word) == map->size;
}

uint16_t shape_scan_code(const struct shape *shape, size_t cell_size) {
    const struct ref_map *head = &shape->head;
    const struct ref_map *element = &shape->element;
    if (shape->kind == SHAPE_OPAQUE)
        return SCAN_NOTHING;
    unsigned tags = shape_immediate_tags(shape);
    if (shape->kind != SHAPE_FIELDS || head->tags || element->tags ||
        (head->count && head->immediate_tags != tags))
        return SCAN_BY_SHAPE;
    size_t scan_code = tags ? SCAN_TAGGED : 0;
    if (element->count) {
        size_t count = cell_size / sizeof(word);
        return is_all_references(head) && is_all_references(element) && count < SCAN_WORDS - 1
                   ? (uint16_t)(scan_code + SCAN_WORDS + count)
                   : SCAN_BY_SHAPE;
    }
    if (head->fields[head->count - 1].offset >= floor_log2(SCAN_WORDS) * sizeof(word))
        return SCAN_BY_SHAPE;
    for (size_t i = 0; i < head->count; i++)
        scan_code |= 1U << head->fields[i].offset / sizeof(word);
    return (uint16_t)scan_code;
}

static int compare_offsets(const void *wanted, const void *field) {
    size_t offset = ((const yak_field *)field)->offset;
    return (*(const size_t *)wanted > offset) - (*(const size_t *)wanted < offset);
}

static bool is_reference(const struct ref_map *map, const yak_field *field, const char *start,
                         uintptr_t value) {
    return !is_immediate_by(map->immediate_tags, value) &&
           (!map->tags || field_tag_matches(&map->tags[field - map->fields], start));
}

const yak_field *shape_field_at(const struct shape *shape, const char *object, size_t offset,
                                uintptr_t value) {
    const struct ref_map *map = offset < shape->head.size ? &shape->head : &shape->element;
    if (!map->count)
        return NULL;
    size_t within = offset;
    if (map == &shape->element)
        within = map->size == sizeof(word) ? 0 : (offset - shape->head.size) % map->size;
    const yak_field *field =
        bsearch(&within, map->fields, map->count, sizeof *map->fields, compare_offsets);
    return field && is_reference(map, field, object + offset - within, value) ? field : NULL;
}

static void visit_fields(const struct ref_map *map, char *start, yak_visitor *visitor) {
    for (const yak_field *field = map->fields; field < map->fields + map->count; field++) {
        word *slot = (word *)(start + field->offset);
        if (is_reference(map, field, start, *slot))
            yak_visit(visitor, slot);
    }
}

/* The distance between the parts of an object that its callbacks take one at a time. */
static size_t callback_stride(const struct shape *shape, size_t size) {
    return shape->head.size || !shape->element.size ? size : shape->element.size;
}

size_t shape_part_size(const struct shape *shape, size_t size) {
    size_t stride = callback_stride(shape, size);
    return max_size(PART_BYTES / stride, 1) * stride;
}

void shape_visit(const struct shape *shape, char *object, size_t size, yak_visitor *visitor) {
    if (shape->kind == SHAPE_CALLBACK) {
        for (size_t stride = callback_stride(shape, size), at = 0; at + stride <= size;
             at += stride)
            shape->trace(object + at, visitor);
        return;
    }
    visit_fields(&shape->head, object, visitor);
    for (size_t at = shape->head.size; shape->element.count && at + shape->element.size <= size;
         at += shape->element.size)
        visit_fields(&shape->element, object + at, visitor);
}

void shape_clear_weak(const struct shape *shape, char *object, size_t size,
                      const yak_visitor *visitor, bool is_final) {
    for (size_t stride = callback_stride(shape, size), at = 0; at + stride <= size; at += stride)
        shape->clear_weak(object + at, visitor, is_final);
}

void shape_skip_weak_slot(yak_visitor *visitor, word *slot, uintptr_t key) {
    (void)visitor, (void)slot, (void)key;
}

void yak_visit(yak_visitor *visitor, void *slot) {
    visitor->visit(visitor, slot);
}

void yak_visit_weak(yak_visitor *visitor, void *slot) {
    if (visitor->visit_weakly)
        visitor->visit_weakly(visitor, slot, 0);
    else
        visitor->visit(visitor, slot);
}

void yak_visit_if(yak_visitor *visitor, const void *key, void *slot) {
    if (visitor->visit_weakly && key)
        visitor->visit_weakly(visitor, slot, (uintptr_t)key);
    else
        visitor->visit(visitor, slot);
}

void yak_label(yak_visitor *visitor, const void *object, const char *kind, const char *name) {
    if (visitor->label && kind && name)
        visitor->label(visitor, untagged((uintptr_t)object), kind, name);
}
