#include "heap/shape.h"

#include <stdlib.h>

static bool is_all_references(const struct ref_map *map) {
    return map->count * sizeof(word) == map->size;
}

uint16_t shape_scan_code(const struct shape *shape, size_t cell_size) {
    const struct ref_map *head = &shape->head;
    const struct ref_map *element = &shape->element;
    if (shape->kind == SHAPE_OPAQUE)
        return SCAN_NOTHING;
    unsigned tags = shape_immediate_tags(shape);
    if (shape->kind != SHAPE_FIELDS || (head->count && head->immediate_tags != tags))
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

const yak_field *shape_field_at(const struct shape *shape, size_t offset, uintptr_t value) {
    const struct ref_map *map = &shape->head;
    if (offset >= map->size) {
        map = &shape->element;
        if (!map->count)
            return NULL;
        if (map->size == sizeof(word))
            return is_immediate_by(map->immediate_tags, value) ? NULL : map->fields;
        offset = (offset - shape->head.size) % map->size;
    }
    return !map->count || is_immediate_by(map->immediate_tags, value)
               ? NULL
               : bsearch(&offset, map->fields, map->count, sizeof *map->fields, compare_offsets);
}

static void visit_fields(const struct ref_map *map, char *start, yak_visitor *visitor) {
    for (const yak_field *field = map->fields; field < map->fields + map->count; field++) {
        word *slot = (word *)(start + field->offset);
        if (!is_immediate_by(map->immediate_tags, *slot))
            yak_visit(visitor, slot);
    }
}

void shape_visit(const struct shape *shape, char *object, size_t size, yak_visitor *visitor) {
    if (shape->kind == SHAPE_CALLBACK)
        shape->trace(object, visitor);
    visit_fields(&shape->head, object, visitor);
    for (size_t at = shape->head.size; shape->element.count && at + shape->element.size <= size;
         at += shape->element.size)
        visit_fields(&shape->element, object + at, visitor);
}

void yak_visit(yak_visitor *visitor, void *slot) {
    visitor->visit(visitor, slot);
}
