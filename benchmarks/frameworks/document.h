/* Small linked documents, for the programs whose data lasts. */
#pragma once

#include "benchmarks/frameworks/program.h"

struct field {
    struct field *next;
    char *value;
    uint64_t number;
};

struct document {
    struct field *fields;
    uint64_t key, version;
};

void document_define_types(void);

/* With two to five fields, each with a value of up to 48 bytes. */
struct document *document_new(uint64_t key, uint64_t *random);
uint64_t document_digest(const struct document *document);

/* An array of documents with the keys below `count`. */
struct document **document_new_many(size_t count, uint64_t *random);
