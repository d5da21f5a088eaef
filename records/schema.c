#include "records/schema.h"
#include "records/arithmetic.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    DEEPEST = 64,
    MOST_FORMS = 1 << 16,
    MOST_ALIGNMENT = 16
};

#define LARGEST_HEAD GIB

struct builder {
    yak_schema *schema;
    const yak_struct *open[DEEPEST];
    size_t depth, form_count;
};

static bool build_field(struct builder *builder, struct form *form, const yak_member *member);

static void free_form(struct form *form) {
    for (size_t i = 0; form->parts && i < form->part_count; i++)
        free_form(&form->parts[i]);
    free(form->parts);
    free((void *)(uintptr_t)form->member.name);
}

static bool set_path(struct form *form, const char *outer, const char *name) {
    char *path;
    if (asprintf(&path, "%s%s%s", outer, *outer && *name ? "." : "", name) < 0)
        return fail("malloc has no memory");
    form->member.name = path;
    return true;
}

static void classify(struct builder *builder, struct form *form, yak_size_class size_class) {
    form->size_class = size_class;
    if (size_class > builder->schema->top.size_class) {
        builder->schema->top.size_class = size_class;
        builder->schema->to_blame = form->member.name;
    }
}

static void make_span(struct builder *builder, struct form *form, yak_size_class size_class) {
    form->is_span = builder->schema->has_tail = true;
    form->size = sizeof(yak_span);
    form->alignment = _Alignof(yak_span);
    classify(builder, form, size_class);
}

static bool build_fields(struct builder *builder, struct form *form, const yak_struct *record) {
    form->parts = allocate(record->member_count, sizeof *form->parts);
    form->part_count = record->member_count;
    for (size_t i = 0; form->parts && i < form->part_count; i++) {
        struct form *field = &form->parts[i];
        const yak_member *member = &record->members[i];
        if (!member->name || !*member->name)
            return fail("member %zu of %s has no name", i, record->name);
        field->member = *member;
        field->member.name = NULL;
        if (!set_path(field, form->member.name, member->name) ||
            !build_field(builder, field, member))
            return false;
        field->offset = round_up(form->size, field->alignment);
        form->size = field->offset + field->size;
        form->alignment = max_size(form->alignment, field->alignment);
        form->size_class = (yak_size_class)max_size(form->size_class, field->size_class);
        if (form->size > LARGEST_HEAD)
            return fail("field %s makes the record larger than 1 GiB", field->member.name);
    }
    form->size = round_up(form->size, form->alignment);
    return form->parts;
}

static bool build_record(struct builder *builder, struct form *form, const yak_struct *record) {
    const char *path = form->member.name;
    form->kind = FORM_RECORD;
    form->alignment = 1;
    if (!record || !record->name || !record->members || !record->member_count ||
        !bytes_are_zero(record->reserved, sizeof record->reserved))
        return fail("the description of %s%s needs a name and members, and zeros for the rest",
                    *path ? "field " : "the struct", path);
    for (size_t i = 0; i < builder->depth; i++)
        if (builder->open[i] == record) {
            form->size = 1;
            classify(builder, form, YAK_RECURSIVE);
            return true;
        }
    if (builder->depth == DEEPEST)
        return fail("records nest more than %d deep, at field %s", DEEPEST, path);
    form->type = record->type;
    builder->open[builder->depth++] = record;
    bool is_built = build_fields(builder, form, record);
    builder->depth--;
    return is_built;
}

static bool is_power_of_two(size_t number, size_t most) {
    return number && number <= most && !(number & (number - 1));
}

static bool build_value(struct builder *builder, struct form *form, const yak_member *member) {
    const char *path = form->member.name;
    if (++builder->form_count > MOST_FORMS)
        return fail("it has more than %d fields in all", MOST_FORMS);
    if (member->kind == YAK_MEMBER_RECORD)
        return build_record(builder, form, member->record);
    if (member->kind == YAK_MEMBER_STRING) {
        form->kind = FORM_STRING;
        make_span(builder, form, YAK_RUNTIME_FIXED);
        return true;
    }
    if (member->kind == YAK_MEMBER_POINTER || member->kind > YAK_MEMBER_RECORD)
        return fail("field %s is a pointer that is no string, record or array, and so cannot be "
                    "flattened",
                    path);
    if (!is_power_of_two(member->alignment, MOST_ALIGNMENT) || !member->size ||
        member->size > LARGEST_HEAD || member->size % member->alignment ||
        (member->kind != YAK_MEMBER_BYTES && !is_power_of_two(member->size, sizeof(uint64_t))) ||
        (member->kind == YAK_MEMBER_FLOAT && member->size < sizeof(float)))
        return fail("field %s has a size of %zu and an alignment of %zu, which its kind cannot",
                    path, member->size, member->alignment);
    form->size = member->size;
    form->alignment = member->alignment;
    builder->schema->alignment = max_size(builder->schema->alignment, form->alignment);
    return true;
}

/* An item of an array is never init-only. */
static bool build_array(struct builder *builder, struct form *form, const yak_member *member) {
    form->kind = FORM_ARRAY;
    if (member->count_size && !is_power_of_two(member->count_size, sizeof(uint64_t)))
        return fail("field %s is counted by a field that is no integer", form->member.name);
    struct form *item = form->parts = allocate(1, sizeof *form->parts);
    form->part_count = 1;
    if (!item || !set_path(item, form->member.name, "") || !build_value(builder, item, member))
        return false;
    if (member->fixed_length > LARGEST_HEAD / item->size)
        return fail("field %s makes the record larger than 1 GiB", form->member.name);
    if (item->size_class != YAK_STATIC_FIXED) {
        make_span(builder, form, (yak_size_class)max_size(item->size_class, YAK_VARIABLE));
    } else if (!member->fixed_length) {
        make_span(builder, form, YAK_RUNTIME_FIXED);
    } else {
        form->size = member->fixed_length * item->size;
        form->alignment = item->alignment;
    }
    return true;
}

/* A field that can be assigned may come to hold something of another size. */
static bool build_field(struct builder *builder, struct form *form, const yak_member *member) {
    if (!bytes_are_zero(member->reserved, sizeof member->reserved))
        return fail("the reserved bytes of field %s are not zero", form->member.name);
    bool is_array = member->count_size || member->fixed_length;
    if (!(is_array ? build_array : build_value)(builder, form, member))
        return false;
    if (form->size_class == YAK_RUNTIME_FIXED && !member->init_only)
        classify(builder, form, YAK_VARIABLE);
    return true;
}

static void list_leaves(yak_schema *schema, const struct form *form, size_t offset) {
    if (form->kind != FORM_RECORD)
        schema->leaves[schema->leaf_count++] = (struct leaf){form, offset};
    for (size_t i = 0; form->kind == FORM_RECORD && i < form->part_count; i++)
        list_leaves(schema, &form->parts[i], offset + form->parts[i].offset);
}

static bool build(yak_schema *schema, const yak_struct *description) {
    struct builder builder = {.schema = schema};
    if (!set_path(&schema->top, "", "") || !build_record(&builder, &schema->top, description))
        return false;
    schema->alignment = max_size(schema->alignment, schema->top.alignment);
    if (schema->has_tail)
        schema->alignment = max_size(schema->alignment, _Alignof(yak_span));
    schema->leaves = allocate(builder.form_count, sizeof *schema->leaves);
    if (schema->leaves)
        list_leaves(schema, &schema->top, 0);
    return schema->leaves;
}

const yak_schema *yak_schema_define(const yak_struct *description) {
    yak_schema *schema = allocate(1, sizeof *schema);
    if (schema && build(schema, description))
        return schema;
    if (schema)
        free_form(&schema->top);
    free(schema);
    failure_report_unless(false, "define a schema");
    return NULL;
}

yak_size_class yak_schema_class(const yak_schema *schema) {
    return schema ? schema->top.size_class : YAK_RECURSIVE;
}

bool schema_can_flatten(const yak_schema *schema) {
    if (!schema)
        return fail("the schema is NULL");
    return schema->top.size_class != YAK_RECURSIVE ||
           fail("field %s is recursive, and so cannot be flattened", schema->to_blame);
}

const struct leaf *schema_find(const yak_schema *schema, const char *path) {
    for (size_t i = 0; path && i < schema->leaf_count; i++)
        if (strcmp(schema->leaves[i].form->member.name, path) == 0)
            return &schema->leaves[i];
    fail("the schema has no number, string or array at %s", path ? path : "a NULL path");
    return NULL;
}

ptrdiff_t yak_schema_offset(const yak_schema *schema, const char *path) {
    const struct leaf *leaf = schema_can_flatten(schema) ? schema_find(schema, path) : NULL;
    return leaf ? (ptrdiff_t)leaf->offset : failure_report_unless(false, "find a field");
}
