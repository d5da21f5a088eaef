#include "heap/shape.h"

static bool is_all_references(const struct ref_map *map) {
    return map->count * sizeof(word) == map->size;
}

uint16_t shape_scan_code(const struct shape *shape, size_t slot_size) {
    const struct ref_map *head = &shape->head;
    const struct ref_map *element = &shape->element;
    if (shape->kind == SHAPE_OPAQUE)
        return SCAN_NOTHING;
    unsigned tags = shape_immediate_tags(shape);
    if (shape->kind != SHAPE_FIELDS || (head->count && head->immediate_tags != tags))
        return SCAN_BY_SHAPE;
    size_t scan_code = tags ? SCAN_TAGGED : 0;
    if (element->count) {
        size_t count = slot_size / sizeof(word);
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

static const yak_field *ref_map_find(const struct ref_map *map, size_t offset) {
    size_t low = 0;
    size_t high = map->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (map->fields[middle].offset == offset)
            return &map->fields[middle];
        if (map->fields[middle].offset < offset)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

const yak_field *shape_field_at(const struct shape *shape, size_t offset, uintptr_t value) {
    const struct ref_map *map = &shape->head;
    if (offset >= map->size) {
        map = &shape->element;
        if (!map->count)
            return NULL;
        offset = map->size == sizeof(word) ? 0 : (offset - shape->head.size) % map->size;
    }
    return is_immediate_by(map->immediate_tags, value) ? NULL : ref_map_find(map, offset);
}

static void show_to_visitor(word *slot, void *visitor) {
    yak_visit(visitor, slot);
}

void shape_visit(const struct shape *shape, char *object, size_t size, yak_visitor *visitor) {
    if (shape->kind == SHAPE_CALLBACK)
        shape->trace(object, visitor);
    else if (shape->kind != SHAPE_OPAQUE)
        shape_each_field(shape, object, size, show_to_visitor, visitor);
}

void yak_visit(yak_visitor *visitor, void *slot) {
    visitor->visit(visitor, slot);
}
