#include "benchmarks/frameworks/table.h"

#include <string.h>

enum {
    FIRST_BUCKETS = 1024
};

struct parts batch_parts, lasting_parts;

void table_define_types(void) {
    uint64_t entry_refs = COLLECTOR_REF(struct entry, next) | COLLECTOR_REF(struct entry, text);
    batch_parts = (struct parts){
        collector_define("table", sizeof(struct table), COLLECTOR_REF(struct table, buckets)),
        ref_type, collector_define("entry", sizeof(struct entry), entry_refs), byte_type, false};
    lasting_parts =
        (struct parts){collector_lasting(batch_parts.table), collector_lasting(ref_type),
                       collector_lasting(batch_parts.entry), collector_lasting(byte_type), true};
}

struct table *table_new(const struct parts *parts) {
    struct table *table = collector_new(parts->table);
    collector_store(&table->buckets, collector_new_array(parts->bucket, FIRST_BUCKETS));
    table->parts = parts;
    table->bucket_count = FIRST_BUCKETS;
    return table;
}

struct entry *table_find(const struct table *table, const char *text, uint32_t hash) {
    struct entry *entry = table->buckets[hash & (table->bucket_count - 1)];
    while (entry && (entry->hash != hash || strcmp(entry->text, text) != 0))
        entry = entry->next;
    return entry;
}

static void link_entry(struct entry **buckets, size_t bucket_count, struct entry *entry) {
    struct entry **bucket = &buckets[entry->hash & (bucket_count - 1)];
    collector_store(&entry->next, *bucket);
    collector_store(bucket, entry);
}

static void grow(struct table *table) {
    struct entry **buckets = collector_new_array(table->parts->bucket, 2 * table->bucket_count);
    for (size_t i = 0; i < table->bucket_count; i++)
        for (struct entry *entry = table->buckets[i], *next; entry; entry = next) {
            next = entry->next;
            link_entry(buckets, 2 * table->bucket_count, entry);
        }
    collector_store(&table->buckets, buckets);
    table->bucket_count *= 2;
}

static struct entry *insert(struct table *table, char *text, uint32_t hash) {
    if (++table->entry_count > table->bucket_count)
        grow(table);
    if (table->parts->copies_keys) {
        size_t size = strlen(text) + 1;
        text = memcpy(collector_new_array(table->parts->character, size), text, size);
    }
    struct entry *entry = collector_new(table->parts->entry);
    collector_store(&entry->text, text);
    entry->hash = hash;
    link_entry(table->buckets, table->bucket_count, entry);
    return entry;
}

void table_add(struct table *table, char *text, uint32_t hash, uint32_t count) {
    struct entry *entry = table_find(table, text, hash);
    if (!entry)
        entry = insert(table, text, hash);
    if (__builtin_add_overflow(entry->count, count, &entry->count))
        die("a word is too frequent: the limit is 2^32");
}
