#include "benchmarks/frameworks/document.h"

static collector_type field_type, document_type;

void document_define_types(void) {
    field_type =
        collector_define("field", sizeof(struct field),
                         COLLECTOR_REF(struct field, next) | COLLECTOR_REF(struct field, value));
    document_type = collector_define("document", sizeof(struct document),
                                     COLLECTOR_REF(struct document, fields));
}

struct document *document_new(uint64_t key, uint64_t *random) {
    struct document *document = collector_new(document_type);
    document->key = key;
    for (size_t left = 2 + next_random(random) % 4; left; left--) {
        struct field *field = collector_new(field_type);
        field->number = next_random(random);
        collector_store(&field->value, collector_new_array(byte_type, 8 + field->number % 40));
        field->value[0] = (char)left;
        collector_store(&field->next, document->fields);
        collector_store(&document->fields, field);
    }
    return document;
}

uint64_t document_digest(const struct document *document) {
    uint64_t digest = document->key + document->version;
    for (const struct field *field = document->fields; field; field = field->next)
        digest = 31 * digest + field->number + (uint64_t)field->value[0];
    return digest;
}

struct document **document_new_many(size_t count, uint64_t *random) {
    struct document **documents = collector_new_array(ref_type, count);
    for (size_t key = 0; key < count; key++)
        collector_store(&documents[key], document_new(key, random));
    return documents;
}
