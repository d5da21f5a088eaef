/* Counts the words of a file. Each chunk is an epoch: it becomes a list of words, then a table of
 * counts, which is merged into a dictionary that all threads share. A word is a run of ASCII
 * letters, in lower case, or of bytes beyond ASCII. */
#include "benchmarks/programs/program.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CHUNK_BYTES = 1 << 20,
    LONGEST_WORD = 255, /* a longer one counts as its first so many bytes */
    FIRST_BUCKETS = 1024,
    TOP_WORDS = 3
};

struct word {
    struct word *next;
    char *text;
    uint32_t length, hash;
};

struct entry {
    struct entry *next;
    char *text;
    uint32_t hash, count;
};

/* What a table is made of. */
struct parts {
    collector_type table, bucket, entry, character;
};

struct table {
    struct entry **buckets;
    const struct parts *parts;
    size_t bucket_count, entry_count;
};

static collector_type word_type;
static struct parts chunk_parts, dictionary_parts;
static struct table *dictionary;
static pthread_mutex_t dictionary_lock = PTHREAD_MUTEX_INITIALIZER;
static int input;
static size_t input_size, next_offset;

static struct parts define_parts(enum lifetime lifetime) {
    uint64_t entry_refs = COLLECTOR_REF(struct entry, next) | COLLECTOR_REF(struct entry, text);
    return (struct parts){collector_define("table", sizeof(struct table),
                                           COLLECTOR_REF(struct table, buckets), lifetime),
                          collector_define("bucket", sizeof(void *), 1, lifetime),
                          collector_define("entry", sizeof(struct entry), entry_refs, lifetime),
                          collector_define("character", 1, 0, lifetime)};
}

static struct table *new_table(const struct parts *parts) {
    struct table *table = collector_new(parts->table);
    collector_store(&table->buckets, collector_new_array(parts->bucket, FIRST_BUCKETS));
    table->parts = parts;
    table->bucket_count = FIRST_BUCKETS;
    return table;
}

static struct entry *find_entry(const struct table *table, const char *text, uint32_t hash) {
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

static void grow_table(struct table *table) {
    struct entry **buckets = collector_new_array(table->parts->bucket, 2 * table->bucket_count);
    for (size_t i = 0; i < table->bucket_count; i++)
        for (struct entry *entry = table->buckets[i], *next; entry; entry = next) {
            next = entry->next;
            link_entry(buckets, 2 * table->bucket_count, entry);
        }
    collector_store(&table->buckets, buckets);
    table->bucket_count *= 2;
}

static struct entry *add_entry(struct table *table, char *text, uint32_t hash) {
    if (++table->entry_count > table->bucket_count)
        grow_table(table);
    struct entry *entry = collector_new(table->parts->entry);
    collector_store(&entry->text, text);
    entry->hash = hash;
    link_entry(table->buckets, table->bucket_count, entry);
    return entry;
}

static bool is_ascii_letter(char c) {
    return (unsigned char)((c | 0x20) - 'a') < 26;
}

static bool is_in_word(char c) {
    return is_ascii_letter(c) || c & 0x80;
}

static struct word *make_word(const char *start, size_t length) {
    char *text = collector_new_array(chunk_parts.character, length + 1);
    uint32_t hash = 2166136261U;
    for (size_t i = 0; i < length; i++) {
        text[i] = (char)(is_ascii_letter(start[i]) ? start[i] | 0x20 : start[i]);
        hash = (hash ^ (unsigned char)text[i]) * 16777619U;
    }
    text[length] = '\0';
    struct word *word = collector_new(word_type);
    collector_store(&word->text, text);
    word->length = (uint32_t)length;
    word->hash = hash;
    return word;
}

/* The words that start in the chunk. It is read with the byte before it, and a word's worth after.
 */
static struct word *read_words(size_t offset) {
    size_t before = offset > 0;
    size_t wanted = before + CHUNK_BYTES + LONGEST_WORD;
    char *bytes = collector_new_array(chunk_parts.character, wanted + 1);
    ssize_t size = pread(input, bytes, wanted, (off_t)(offset - before));
    if (size < 0)
        die("cannot read the text: %s", strerror(errno));
    bytes[size] = '\0';
    size_t end = (size_t)size < before + CHUNK_BYTES ? (size_t)size : before + CHUNK_BYTES;
    size_t at = 0;
    while (before && is_in_word(bytes[at]))
        at++;
    struct word *words = NULL;
    for (; at < end; at++) {
        size_t start = at;
        while (is_in_word(bytes[at]))
            at++;
        if (at == start)
            continue;
        struct word *word =
            make_word(bytes + start, at - start < LONGEST_WORD ? at - start : LONGEST_WORD);
        collector_store(&word->next, words);
        words = word;
    }
    return words;
}

static void merge_entry(const struct entry *counted) {
    struct entry *entry = find_entry(dictionary, counted->text, counted->hash);
    if (!entry) {
        size_t size = strlen(counted->text) + 1;
        char *text = collector_new_array(dictionary_parts.character, size);
        entry = add_entry(dictionary, memcpy(text, counted->text, size), counted->hash);
    }
    entry->count += counted->count;
}

static void count_chunk(void *offset) {
    struct table *counts = new_table(&chunk_parts);
    for (struct word *word = read_words(*(const size_t *)offset); word; word = word->next) {
        struct entry *entry = find_entry(counts, word->text, word->hash);
        (entry ? entry : add_entry(counts, word->text, word->hash))->count++;
    }
    pthread_mutex_lock(&dictionary_lock);
    for (size_t i = 0; i < counts->bucket_count; i++)
        for (const struct entry *entry = counts->buckets[i]; entry; entry = entry->next)
            merge_entry(entry);
    pthread_mutex_unlock(&dictionary_lock);
}

static void count_chunks(void) {
    size_t offset;
    while ((offset = __atomic_fetch_add(&next_offset, CHUNK_BYTES, __ATOMIC_RELAXED)) < input_size)
        collector_epoch("chunk", count_chunk, &offset);
}

static bool ranks_before(const struct entry *a, const struct entry *b) {
    return !b || a->count > b->count || (a->count == b->count && strcmp(a->text, b->text) < 0);
}

static void print_result(void) {
    const struct entry *top[TOP_WORDS + 1] = {0};
    uint64_t total = 0;
    uint64_t checksum = 0;
    for (size_t i = 0; i < dictionary->bucket_count; i++)
        for (const struct entry *entry = dictionary->buckets[i]; entry; entry = entry->next) {
            total += entry->count;
            uint64_t mixed = entry->count;
            for (const char *at = entry->text; *at; at++)
                mixed = mixed * 1000003 + (unsigned char)*at;
            checksum += mixed;
            size_t rank = TOP_WORDS;
            for (; rank && ranks_before(entry, top[rank - 1]); rank--)
                top[rank] = top[rank - 1];
            top[rank] = entry;
        }
    printf("%" PRIu64 " words, %zu distinct", total, dictionary->entry_count);
    for (size_t i = 0; i < TOP_WORDS && top[i]; i++)
        printf("%s %s %" PRIu32, i ? "," : ";", top[i]->text, top[i]->count);
    printf("; checksum %016" PRIx64 "\n", checksum);
}

void run_program(int argc, char *const *argv) {
    if (argc != 3)
        die("usage: wordcount THREADS FILE");
    size_t threads = parse_count("the number of threads", argv[1], 1024);
    struct stat status;
    input = open(argv[2], O_RDONLY);
    if (input < 0 || fstat(input, &status) != 0)
        die("cannot open %s: %s", argv[2], strerror(errno));
    if (!S_ISREG(status.st_mode))
        die("%s is not a regular file", argv[2]);
    input_size = (size_t)status.st_size;
    if (input_size / 2 >= UINT32_MAX)
        die("%s is too large: the limit is 8 GiB", argv[2]);

    word_type = collector_define(
        "word", sizeof(struct word),
        COLLECTOR_REF(struct word, next) | COLLECTOR_REF(struct word, text), IN_EPOCH);
    chunk_parts = define_parts(IN_EPOCH);
    dictionary_parts = define_parts(LASTING);
    collector_add_root(&dictionary);
    collector_store(&dictionary, new_table(&dictionary_parts));
    run_on_threads(threads, count_chunks);
    print_result();
}
