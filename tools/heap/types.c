#include "tools/heap/types.h"

#include "tools/heap/names.h"
#include "tools/support/text.h"

#include <inttypes.h>
#include <string.h>

static bool has_references(const struct type *type) {
    return type->head.fields.count || type->element.fields.count;
}

/* NULL if the snapshot does not say where the page's references are. */
static const struct type *layout_of(const struct snapshot *snapshot, const struct page *page) {
    const struct type *type = &snapshot->types.items[page->type];
    return !snapshot->header.is_drop_in && has_references(type) ? type : NULL;
}

const char *types_name(const struct snapshot *snapshot, const struct page *page) {
    const struct type *type = &snapshot->types.items[page->type];
    if (!snapshot->header.is_drop_in)
        return type->element.fields.count && !type->head.size ? name_of("%s[]", type->name)
                                                              : type->name;
    const char *noun =
        strcmp(type->name, "normal") == 0 ? "object" : name_of("%s object", type->name);
    if (starts_with(type->name, "atomic"))
        return noun;
    return page->cell_size > LARGEST_RECORD ? name_of("large %s", noun)
                                            : name_of("%" PRIu64 "-byte %s", page->cell_size, noun);
}

uint8_t types_field(const struct snapshot *snapshot, const struct page *page, uint64_t word_index) {
    const struct type *type = layout_of(snapshot, page);
    uint64_t offset = word_index * sizeof(word);
    if (!type && page->cell_size > LARGEST_RECORD)
        return FIELD_ELEMENT;
    if (type && type->element.size && offset >= type->head.size)
        offset = type->head.size + (offset - type->head.size) % type->element.size;
    return (uint8_t)min_size(1 + offset / sizeof(word), FIELD_ELEMENT);
}

static uint64_t offset_of(uint8_t field) {
    return (field - 1U) * sizeof(word);
}

bool types_field_repeats(const struct snapshot *snapshot, const struct page *page, uint8_t field) {
    const struct type *type = layout_of(snapshot, page);
    return field == FIELD_NONE || field >= FIELD_ELEMENT ||
           (type && type->element.size && offset_of(field) >= type->head.size);
}

const char *types_field_name(const struct snapshot *snapshot, const struct page *page,
                             uint8_t field) {
    if (field == FIELD_NONE || field >= FIELD_ELEMENT)
        return name_of("%s", "");
    const struct type *type = layout_of(snapshot, page);
    bool is_element = types_field_repeats(snapshot, page, field);
    const struct type_part *part = !type ? NULL : is_element ? &type->element : &type->head;
    uint64_t offset = offset_of(field) - (type && is_element ? type->head.size : 0);
    const char *index = type && is_element && type->head.size ? "[]" : "";
    for (size_t i = 0; part && i < part->fields.count; i++)
        if (part->fields.items[i].offset == offset && *part->fields.items[i].name)
            return name_of("%s.%s", index, part->fields.items[i].name);
    return part && is_element && part->fields.count == 1 ? name_of("%s", index)
                                                         : name_of("%s+%" PRIu64, index, offset);
}
