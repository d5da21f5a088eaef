/* A hash table that counts words. The same code serves a batch's table and one that lasts. */
#pragma once

#include "benchmarks/frameworks/text.h"

struct entry {
    struct entry *next;
    char *text;
    uint32_t hash, count;
};

/* What a table is made of. */
struct parts {
    collector_type table, bucket, entry, character;
    bool copies_keys;
};

struct table {
    struct entry **buckets;
    const struct parts *parts;
    size_t bucket_count, entry_count;
};

extern struct parts batch_parts, lasting_parts;

#define FOR_EACH_ENTRY(each, table)                                                                \
    for (size_t each##_at = 0; each##_at < (table)->bucket_count; each##_at++)                     \
        for (const struct entry *each = (table)->buckets[each##_at]; each; (each) = (each)->next)

void table_define_types(void);
struct table *table_new(const struct parts *parts);
struct entry *table_find(const struct table *table, const char *text, uint32_t hash);
void table_add(struct table *table, char *text, uint32_t hash, uint32_t count);
