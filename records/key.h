/* The order of records by one field: numbers by value, with NaNs at the ends, and strings and bytes
 * as by memcmp. A NULL string comes first. */
#pragma once

#include "records/schema.h"

struct key {
    const struct leaf *leaf;
    bool is_number; /* so that its prefix says all */
};

/* Notes the cause of a failure. */
bool key_find(struct key *key, const yak_schema *schema, const char *path);

/* Records with different prefixes are in their order. */
uint64_t key_prefix(const struct key *key, const char *record);

uint64_t key_hash(const struct key *key, const char *record);
int key_compare(const struct key *key, const char *a, const char *b);
