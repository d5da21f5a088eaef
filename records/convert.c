#include "records/convert.h"
#include "records/arithmetic.h"

#include <string.h>

/* Objects are little-endian on both architectures. */
static size_t read_count(const char *place, size_t size) {
    size_t count = 0;
    memcpy(&count, place, size);
    return count;
}

static const char *pointer_at(const char *place) {
    const char *pointer;
    memcpy(&pointer, place, sizeof pointer);
    return pointer;
}

/* Of an item in an array of an object's. */
static size_t stride_of(const struct form *item) {
    return item->kind == FORM_PLAIN ? item->size : sizeof(void *);
}

/* ---- Packing. The draft may move as it grows, so places in it are offsets. ---- */

static bool extend(struct draft *draft, size_t size) {
    if (size > LARGEST_RECORD)
        return fail("the record is larger than 1 GiB");
    if (!RESERVE(draft->bytes, draft->capacity, size))
        return false;
    if (size > draft->size)
        memset(draft->bytes + draft->size, 0, size - draft->size);
    draft->size = size;
    return true;
}

/* Returns where its data starts, or 0. */
static size_t add_span(struct draft *draft, size_t at, size_t length, size_t bytes,
                       size_t alignment) {
    size_t start = round_up(draft->size, alignment);
    if (!extend(draft, start + bytes))
        return 0;
    memcpy(draft->bytes + at, &(yak_span){(uint32_t)(start - at), (uint32_t)length},
           sizeof(yak_span));
    return start;
}

static bool pack_string(const char *text, struct draft *draft, size_t at) {
    if (!text)
        return true;
    size_t length = strlen(text);
    size_t start = add_span(draft, at, length, length + 1, 1);
    return start && memcpy(draft->bytes + start, text, length);
}

static bool pack_fields(const struct form *form, const char *object, struct draft *draft,
                        size_t at);

/* `place` holds the value, or the pointer to it. */
static bool pack_value(const struct form *form, const char *place, struct draft *draft, size_t at) {
    if (form->kind == FORM_STRING)
        return pack_string(pointer_at(place), draft, at);
    if (form->kind == FORM_RECORD)
        return pointer_at(place) ? pack_fields(form, pointer_at(place), draft, at)
                                 : fail("field %s is NULL", form->member.name);
    if (form->size == sizeof(uint64_t))
        return memcpy(draft->bytes + at, place, sizeof(uint64_t));
    return memcpy(draft->bytes + at, place, form->size);
}

static bool pack_array(const struct form *form, const char *object, struct draft *draft,
                       size_t at) {
    const yak_member *member = &form->member;
    const struct form *item = form->parts;
    const char *items = pointer_at(object + member->offset);
    size_t length = member->count_size
                        ? read_count(object + member->count_offset, member->count_size)
                        : member->fixed_length;
    if (member->fixed_length && length != member->fixed_length)
        return fail("field %s has %zu items, but its length is fixed at %zu", member->name, length,
                    member->fixed_length);
    if (length > LARGEST_RECORD / item->size)
        return fail("field %s has %zu items, which take more than 1 GiB", member->name, length);
    if (length && !items)
        return fail("field %s is NULL, but has %zu items", member->name, length);
    if (form->is_span && !(at = add_span(draft, at, length, length * item->size, item->alignment)))
        return false;
    if (item->kind == FORM_PLAIN)
        return !length || memcpy(draft->bytes + at, items, length * item->size);
    for (size_t i = 0; i < length; i++)
        if (!pack_value(item, items + i * stride_of(item), draft, at + i * item->size))
            return false;
    return true;
}

static bool pack_fields(const struct form *form, const char *object, struct draft *draft,
                        size_t at) {
    for (const struct form *field = form->parts; field < form->parts + form->part_count; field++)
        if (!(field->kind == FORM_ARRAY
                  ? pack_array(field, object, draft, at + field->offset)
                  : pack_value(field, object + field->member.offset, draft, at + field->offset)))
            return false;
    return true;
}

bool convert_pack(const yak_schema *schema, const void *object, struct draft *draft) {
    draft->size = 0;
    return (object || fail("the object is NULL")) && extend(draft, schema->top.size) &&
           pack_fields(&schema->top, object, draft, 0) &&
           extend(draft, round_up(draft->size, schema->alignment));
}

/* ---- Unpacking ---- */

static char *unpack_fields(const struct form *form, const char *record);

static bool store(char *place, const void *object) {
    yak_store_word((uintptr_t *)(void *)place, (uintptr_t)object);
    return object;
}

static bool unpack_value(const struct form *form, const char *from, char *place) {
    if (form->kind == FORM_PLAIN)
        return memcpy(place, from, form->size);
    if (form->kind == FORM_RECORD)
        return store(place, unpack_fields(form, from));
    const yak_span *span = (const void *)from;
    if (!span->offset)
        return true;
    char *text = yak_new_bytes((size_t)span->length + 1);
    return text ? store(place, memcpy(text, yak_span_data(span), span->length))
                : fail("there is no room for field %s", form->member.name);
}

static bool unpack_array(const struct form *form, const char *from, char *object) {
    const struct form *item = form->parts;
    size_t length = form->member.fixed_length;
    if (form->is_span) {
        length = ((const yak_span *)(const void *)from)->length;
        from = yak_span_data((const void *)from);
    }
    char *items =
        item->kind == FORM_PLAIN ? yak_new_bytes(length * item->size) : yak_new_refs(length);
    if (!store(object + form->member.offset, items))
        return fail("there is no room for field %s", form->member.name);
    memcpy(object + form->member.count_offset, &length, form->member.count_size);
    if (item->kind == FORM_PLAIN)
        return memcpy(items, from, length * item->size);
    for (size_t i = 0; i < length; i++)
        if (!unpack_value(item, from + i * item->size, items + i * stride_of(item)))
            return false;
    return true;
}

static char *unpack_fields(const struct form *form, const char *record) {
    const char *path = form->member.name;
    char *object = form->type && *form->type ? yak_new(*form->type) : NULL;
    if (!object)
        fail("there is no %s for %s%s",
             form->type && *form->type ? "room" : "type in the description",
             *path ? "field " : "the record", path);
    for (size_t i = 0; object && i < form->part_count; i++) {
        const struct form *field = &form->parts[i];
        if (!(field->kind == FORM_ARRAY
                  ? unpack_array(field, record + field->offset, object)
                  : unpack_value(field, record + field->offset, object + field->member.offset)))
            return NULL;
    }
    return object;
}

void *convert_unpack(const yak_schema *schema, const char *record) {
    return unpack_fields(&schema->top, record);
}
