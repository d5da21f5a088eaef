#include "heap/type.h"

#include "base/report.h"
#include "heap/page.h"

#include <stdlib.h>
#include <string.h>

#define LARGEST_TYPE (1024 * GIB)
#define LARGEST_OBJECT ((size_t)PTRDIFF_MAX)

/* An array or flexible form is known by the buffer of its first size class. The buffer before that
 * is for objects smaller than a word. */
enum {
    BUFFERS_PER_FORM = 1 + SIZE_CLASS_COUNT
};

_Static_assert((int)BUFFERS_PER_FORM < (int)YAK_INLINE_BYTES_BUFFERS, "built-in buffers overlap");
_Static_assert((int)BUFFERS_PER_FORM <= (int)FIRST_TYPE_BUFFER,
               "a form would fill the empty classes");

static const yak_field whole_word[] = {{0, NULL}};

const struct type bytes_type = {
    .size = 1,
    .array_buffer = YAK_INLINE_BYTES_BUFFERS,
    .array = {.kind = SHAPE_OPAQUE, .name = "bytes"},
};

const struct type refs_type = {
    .size = sizeof(word),
    .array_buffer = YAK_INLINE_REFS_BUFFERS,
    .array = {.kind = SHAPE_FIELDS,
              .name = "refs",
              .element = {sizeof(word), whole_word, 1, 0, NULL}},
};

/* One block, on a list so that leak checkers see that it is still in use. */
struct defined_type {
    struct type type;
    struct defined_type *next;
    yak_field fields[]; /* then their tags, and the names */
};

static struct defined_type *defined_types;
static uint32_t buffers_taken = FIRST_TYPE_BUFFER;

/* By a form's first buffer, over BUFFERS_PER_FORM. The first stays empty, for those that have none.
 */
static struct yak_inline_classes form_classes[INLINE_BUFFER_LIMIT / BUFFERS_PER_FORM + 1];

/* The first of `count` new buffers. Reports that there are none left and returns 0. */
static uint32_t take_buffers(uint32_t count, const char *name) {
    uint32_t first = LOAD_RELAXED(buffers_taken);
    do {
        if (first + count > BUFFER_LIMIT) {
            report_error(
                "too many types: no allocation buffer is left for %s (there are %d; a type "
                "takes one, and %d for each of its array and flexible forms)",
                name, BUFFER_LIMIT, BUFFERS_PER_FORM);
            return 0;
        }
    } while (!__atomic_compare_exchange_n(&buffers_taken, &first, first + count, true,
                                          __ATOMIC_RELAXED, __ATOMIC_RELAXED));
    return first;
}

/* Whether the type can stand side by side in an array. Returns NULL, or why not. */
static const char *element_fault(const struct type *type) {
    if (type->flex.element.count)
        return "has a tail";
    if (type->single.kind != SHAPE_OPAQUE && type->size % sizeof(word))
        return "holds references, but its size is not a multiple of 8";
    return NULL;
}

static int check_field(const yak_layout *layout, const char *name, size_t offset) {
    if (offset % sizeof(word))
        return report_error("bad layout %s: the reference at offset %zu is not aligned", name,
                            offset);
    if (offset >= layout->size || layout->size - offset < sizeof(word))
        return report_error(
            "bad layout %s: the reference at offset %zu lies beyond its size of %zu", name, offset,
            layout->size);
    return 0;
}

static bool holds_references(const yak_layout *layout) {
    return layout->refs || layout->field_count || layout->union_count || layout->trace ||
           (layout->tail && type_of(layout->tail)->single.head.count);
}

static int check_unions(const yak_layout *layout, const char *name) {
    if (!layout->unions != !layout->union_count)
        return report_error("bad layout %s: only one of unions and union_count is set", name);
    for (const yak_union *each = layout->unions; each < layout->unions + layout->union_count;
         each++) {
        if (check_field(layout, name, each->field.offset) != 0)
            return -1;
        if ((each->tag_size != 1 && each->tag_size != 2) ||
            each->tag_offset > layout->size - each->tag_size)
            return report_error(
                "bad layout %s: the tag of the union at offset %zu is not one or two "
                "bytes inside the type",
                name, each->field.offset);
        if (each->first > each->last || each->last >> 8 * each->tag_size)
            return report_error("bad layout %s: the union at offset %zu has no tags from %d to %d",
                                name, each->field.offset, each->first, each->last);
    }
    return 0;
}

static int check_layout(const yak_layout *layout, const char *name) {
    if (!bytes_are_zero(layout->reserved, sizeof layout->reserved))
        return report_error("bad layout %s: the reserved bytes are not zero", name);
    if (!layout->size || layout->size > LARGEST_TYPE)
        return report_error("bad layout %s: its size of %zu is not between 1 byte and 1 TiB", name,
                            layout->size);
    if (layout->trace &&
        (layout->refs || layout->field_count || layout->union_count || layout->tail))
        return report_error(
            "bad layout %s: a trace function excludes refs, fields, unions and tail", name);
    if (layout->clear_weak && !layout->trace)
        return report_error("bad layout %s: clear_weak needs a trace function", name);
    if (layout->precise && !layout->immovable)
        return report_error("bad layout %s: it is precise, and so must be immovable", name);
    if (check_unions(layout, name) != 0)
        return -1;
    if (layout->uninitialized && holds_references(layout))
        return report_error("bad layout %s: it holds references, and so cannot be uninitialized",
                            name);
    if (layout->field_count && !layout->fields)
        return report_error("bad layout %s: field_count is set, but fields is NULL", name);
    if (layout->fields && !layout->field_count)
        return report_error("bad layout %s: fields is set, but field_count is 0", name);
    FOR_EACH_BIT (index, layout->refs, 0)
        if (check_field(layout, name, index * sizeof(word)) != 0)
            return -1;
    for (size_t i = 0; i < layout->field_count; i++)
        if (check_field(layout, name, layout->fields[i].offset) != 0)
            return -1;
    if (!layout->tail)
        return 0;
    const struct type *tail = type_of(layout->tail);
    if (tail->single.trace)
        return report_error("bad layout %s: its tail %s has a trace function", name,
                            tail->single.name);
    if (element_fault(tail))
        return report_error("bad layout %s: its tail %s %s", name, tail->single.name,
                            element_fault(tail));
    if (tail->single.head.count && layout->size % sizeof(word))
        return report_error("bad layout %s: its tail holds references, but is not aligned", name);
    return 0;
}

/* By offset, and the named before the unnamed. */
static int compare_fields(const void *left, const void *right) {
    const yak_field *a = left;
    const yak_field *b = right;
    if (a->offset != b->offset)
        return a->offset < b->offset ? -1 : 1;
    return !a->name - !b->name;
}

static const char *copy_name(char **space, const char *name) {
    if (!name)
        return NULL;
    const char *copy = *space;
    *space = stpcpy(*space, name) + 1;
    return copy;
}

/* Merges `refs`, `fields` and `unions` into one sorted list without repeats, and counts it. */
static size_t gather_fields(const yak_layout *layout, yak_field *fields, char **names) {
    size_t count = 0;
    FOR_EACH_BIT (index, layout->refs, 0)
        fields[count++] = (yak_field){index * sizeof(word), NULL};
    for (size_t i = 0; i < layout->field_count; i++)
        fields[count++] =
            (yak_field){layout->fields[i].offset, copy_name(names, layout->fields[i].name)};
    for (size_t i = 0; i < layout->union_count; i++)
        fields[count++] = (yak_field){layout->unions[i].field.offset,
                                      copy_name(names, layout->unions[i].field.name)};
    qsort(fields, count, sizeof *fields, compare_fields);
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++)
        if (!distinct || fields[i].offset != fields[distinct - 1].offset)
            fields[distinct++] = fields[i];
    return distinct;
}

/* A field that is no union takes the object's first byte for a tag that always matches. */
static void gather_tags(const yak_layout *layout, const struct ref_map *map,
                        struct field_tag *tags) {
    for (size_t i = 0; i < map->count; i++) {
        tags[i] = (struct field_tag){.span = UINT8_MAX};
        for (const yak_union *each = layout->unions; each < layout->unions + layout->union_count;
             each++)
            if (each->field.offset == map->fields[i].offset)
                tags[i] =
                    (struct field_tag){each->tag_offset, each->first,
                                       (uint16_t)(each->last - each->first), each->tag_size == 2};
    }
}

static struct shape make_shape(const yak_layout *layout, const yak_type *type, const char *name,
                               struct ref_map head, struct ref_map element) {
    enum shape_kind kind = head.count || element.count ? SHAPE_FIELDS : SHAPE_OPAQUE;
    return (struct shape){.kind = layout->trace ? SHAPE_CALLBACK : kind,
                          .control_space = layout->control_space,
                          .is_immovable = layout->immovable,
                          .is_precise = layout->precise,
                          .has_prompt_finalizers = layout->prompt_finalizers,
                          .zeroing = layout->uninitialized ? NOT_ZEROED : ZEROED_IN_BULK,
                          .head = head,
                          .element = element,
                          .trace = layout->trace,
                          .clear_weak = layout->clear_weak,
                          .label = layout->label,
                          .type = type,
                          .name = name};
}

/* A pointer one past the end must lie inside the cell, or it would be taken for the start of the
 * next object. A size that is a multiple of 16 bytes keeps that alignment. */
static size_t cell_size_of(const yak_layout *layout) {
    if (layout->no_end_pointers)
        return round_up(layout->size, sizeof(word));
    return round_up(layout->size + 1, layout->size % GRANULE ? sizeof(word) : GRANULE);
}

const yak_type *yak_define(const yak_layout *layout) {
    if (!layout) {
        report_error("bad layout: it is NULL");
        return NULL;
    }
    const char *name = layout->name ? layout->name : "(unnamed)";
    uint32_t buffer = check_layout(layout, name) == 0 ? take_buffers(1, name) : 0;
    if (!buffer)
        return NULL;

    size_t most_fields = bit_count(layout->refs) + layout->field_count + layout->union_count;
    size_t tag_count = layout->union_count ? most_fields : 0;
    size_t name_bytes = strlen(name) + 1;
    for (size_t i = 0; i < layout->field_count; i++)
        name_bytes += layout->fields[i].name ? strlen(layout->fields[i].name) + 1 : 0;
    for (size_t i = 0; i < layout->union_count; i++)
        name_bytes += layout->unions[i].field.name ? strlen(layout->unions[i].field.name) + 1 : 0;
    struct defined_type *defined = malloc(sizeof *defined + most_fields * sizeof(yak_field) +
                                          tag_count * sizeof(struct field_tag) + name_bytes);
    if (!defined) {
        report_error("no memory to define the type %s", name);
        return NULL;
    }
    struct field_tag *tags = (struct field_tag *)(defined->fields + most_fields);
    char *names = (char *)(tags + tag_count);
    name = copy_name(&names, name);
    const struct ref_map none = {0};
    const struct ref_map own = {layout->size, defined->fields,
                                gather_fields(layout, defined->fields, &names),
                                layout->immediate_tags, tag_count ? tags : NULL};
    if (tag_count)
        gather_tags(layout, &own, tags);
    const yak_type *view = &defined->type.inline_view;
    defined->type = (struct type){
        .inline_view = {.cell_size = cell_size_of(layout),
                        .buffer_bytes = buffer < INLINE_BUFFER_LIMIT ? buffer * BUFFER_BYTES : 0,
                        .array_classes = &form_classes[0],
                        .flex_classes = &form_classes[0]},
        .size = layout->size,
        .tail_size = layout->tail ? type_of(layout->tail)->size : 1,
        .buffer = buffer,
        .fits_exactly = layout->precise && layout->no_end_pointers,
        .single = make_shape(layout, view, name, own, none),
        .array = make_shape(layout, view, name, none, own),
        .flex = make_shape(layout, view, name, own,
                           layout->tail ? type_of(layout->tail)->single.head : none)};
    size_t cell_size = defined->type.inline_view.cell_size;
    if (cell_size >= YAK_INLINE_ZERO_STEP && cell_size <= YAK_INLINE_ZERO_LIMIT)
        defined->type.single.zeroing = ZEROED_INLINE;
    defined->next = __atomic_exchange_n(&defined_types, defined, __ATOMIC_RELAXED);
    return view;
}

/* The offset of the last byte that a cell must have for an array or flexible object. */
static size_t last_offset(const struct type *type, size_t size) {
    return excess_of(size, type->fits_exactly);
}

static const struct yak_inline_classes *list_classes(const struct type *type, uint32_t first_buffer,
                                                     size_t head, size_t stride) {
    struct yak_inline_classes *classes = &form_classes[first_buffer / BUFFERS_PER_FORM];
    for (size_t size = head; size < YAK_INLINE_CLASS_LIMIT; size += stride) {
        struct yak_inline_fit fit =
            yak_inline_fit_of(first_buffer, last_offset(type, size) / sizeof(word));
        classes->by_count[classes->count_limit++] =
            (struct yak_inline_class){fit.first_bytes + fit.buffer_bytes, (uint32_t)fit.cell_size};
    }
    return classes;
}

/* A form gets its buffers on first use. Only defined types lack them, and those are writable.
 * Returns 0 if none are left. */
static uint32_t buffers_of_form(const struct type *type, bool is_array) {
    struct type *writable = (struct type *)(uintptr_t)type;
    yak_type *view = &writable->inline_view;
    uint32_t *buffers = is_array ? &writable->array_buffer : &writable->flex_buffer;
    uint32_t first = LOAD_RELAXED(*buffers);
    if (first)
        return first;
    uint32_t taken = take_buffers(BUFFERS_PER_FORM, type->single.name);
    if (!taken)
        return 0;
    if (!__atomic_compare_exchange_n(buffers, &first, taken + 1, false, __ATOMIC_RELAXED,
                                     __ATOMIC_RELAXED))
        return first;
    if (taken + BUFFERS_PER_FORM <= INLINE_BUFFER_LIMIT)
        __atomic_store_n(is_array ? &view->array_classes : &view->flex_classes,
                         is_array ? list_classes(type, taken + 1, 0, type->size)
                                  : list_classes(type, taken + 1, type->size, type->tail_size),
                         __ATOMIC_RELEASE);
    return taken + 1;
}

int type_request(const struct type *type, enum yak_inline_form form, size_t count,
                 struct request *request) {
    const yak_type *view = &type->inline_view;
    size_t largest_cell = heap.page_size / 2;
    if (form == YAK_INLINE_SINGLE) {
        *request =
            (struct request){&type->single, view->cell_size,
                             view->cell_size <= largest_cell ? type->buffer : 0, PLACE_REGION};
        return 0;
    }
    bool is_array = form == YAK_INLINE_ARRAY;
    const struct shape *shape = is_array ? &type->array : &type->flex;
    if (is_array && element_fault(type))
        return report_error("cannot allocate an array of %s, which %s", shape->name,
                            element_fault(type));
    size_t stride = is_array ? type->size : type->tail_size;
    size_t size;
    if (__builtin_mul_overflow(count, stride, &size) ||
        __builtin_add_overflow(size, is_array ? 0 : type->size, &size) || size >= LARGEST_OBJECT)
        return report_error("size overflow: cannot allocate %s with %zu elements of %zu bytes",
                            shape->name, count, stride);
    size = last_offset(type, size);
    if (size >= largest_cell) {
        *request = (struct request){shape, round_up(size + 1, sizeof(word)), 0, PLACE_REGION};
        return 0;
    }
    uint32_t first = buffers_of_form(type, is_array);
    if (!first)
        return -1;
    size_t size_class = size_class_above(size);
    *request = size < sizeof(word) ? (struct request){shape, sizeof(word), first - 1, PLACE_REGION}
                                   : (struct request){shape, size_class_bytes(size_class),
                                                      first + (uint32_t)size_class, PLACE_REGION};
    return 0;
}
