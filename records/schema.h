/* A schema is a tree of forms: each says how one value of an object graph lies in a record.
 *
 * A record is a head of fixed size, followed by a tail that the head's spans point into. The size
 * classes are those of Deca's algorithm 1, refined by what the members declare. */
#pragma once

#include "records/failure.h"

#include <yak_records.h>

enum form_kind {
    FORM_PLAIN, /* a number, or bytes */
    FORM_STRING,
    FORM_RECORD,
    FORM_ARRAY
};

struct form {
    enum form_kind kind;
    yak_member member; /* its name is the path from the top, and its record is unset */
    yak_size_class size_class;
    bool is_span;
    size_t offset;          /* in the enclosing record's head */
    size_t size, alignment; /* in a head or an array */
    struct form *parts;     /* a record's fields, or an array's item */
    size_t part_count;
    const yak_type *const *type;
};

/* A field of the top head that is no record. */
struct leaf {
    const struct form *form;
    size_t offset;
};

struct yak_schema {
    struct form top;
    size_t alignment;     /* of a whole record */
    const char *to_blame; /* the path of the first field that has the schema's class */
    struct leaf *leaves;
    size_t leaf_count;
    bool has_tail;
};

/* Notes the cause if there is none. */
const struct leaf *schema_find(const yak_schema *schema, const char *path);

/* Notes the field at fault if records of it cannot be made. */
bool schema_can_flatten(const yak_schema *schema);
