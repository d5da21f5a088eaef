#include "benchmarks/frameworks/mapreduce.h"

#include <stdlib.h>
#include <string.h>

/* Pairs, each a value, a length and a key. */
struct spill {
    char *bytes;
    size_t size, capacity;
};

struct extent {
    size_t offset, size;
};

struct pair {
    struct pair *next;
    struct string *key;
    uint32_t value;
};

static struct job job;
static collector_type context_type, pair_type;
static struct context **contexts;
static struct extent *extents; /* by split, then by partition */
static size_t split_count, partition_count, file_size;
static int file;

void context_emit(struct context *context, const char *key, uint32_t hash, uint32_t value) {
    struct spill *spill = &context->spills[(uint64_t)hash * partition_count >> 32];
    if (spill->size + sizeof value + 1 + LONGEST_WORD > spill->capacity)
        spill->bytes = checked(realloc(spill->bytes, spill->capacity = 2 * spill->capacity + 4096));
    char *to = mempcpy(spill->bytes + spill->size, &value, sizeof value);
    size_t length = 0;
    for (; key[length]; length++)
        to[1 + length] = key[length];
    *to = (char)length;
    spill->size += sizeof value + 1 + length;
}

static void run_map_task(void *number) {
    size_t split = *(const size_t *)number;
    struct context *context = contexts[own_number];
    collector_store(&context->state, table_new(&batch_parts));
    for (struct string *line = text_read_lines(split); line; line = line->next) {
        collector_store(&context->record, line);
        job.map(context);
    }
    if (job.clean_up)
        job.clean_up(context);
    context->record = NULL;
    context->state = NULL;
    for (size_t i = 0; job.reduce && i < partition_count; i++) {
        struct spill *spill = &context->spills[i];
        size_t offset = __atomic_fetch_add(&file_size, spill->size, __ATOMIC_RELAXED);
        write_fully(file, spill->bytes, spill->size, offset);
        extents[split * partition_count + i] = (struct extent){offset, spill->size};
        spill->size = 0;
    }
}

static struct pair *read_pairs(struct extent extent, struct pair *pairs) {
    char *bytes = collector_new_array(byte_type, extent.size);
    read_fully(file, bytes, extent.size, extent.offset);
    for (size_t at = 0; at < extent.size;) {
        struct pair *pair = collector_new(pair_type);
        memcpy(&pair->value, bytes + at, sizeof pair->value);
        at += sizeof pair->value;
        size_t length = (unsigned char)bytes[at++];
        collector_store(&pair->key, text_new_word(bytes + at, length));
        collector_store(&pair->next, pairs);
        pairs = pair;
        at += length;
    }
    return pairs;
}

static void run_reduce_task(void *number) {
    struct pair *pairs = NULL;
    for (size_t split = 0; split < split_count; split++)
        pairs = read_pairs(extents[split * partition_count + *(const size_t *)number], pairs);
    struct table *sums = table_new(&batch_parts);
    for (; pairs; pairs = pairs->next)
        table_add(sums, pairs->key->text, pairs->key->hash, pairs->value);
    job.reduce(sums);
}

void run_job(const char *path, struct job given) {
    job = given;
    split_count = text_open(path);
    partition_count = split_count + 1;
    table_define_types();
    context_type = collector_define("context", sizeof(struct context),
                                    COLLECTOR_REF(struct context, record) |
                                        COLLECTOR_REF(struct context, state));
    pair_type =
        collector_define("pair", sizeof(struct pair),
                         COLLECTOR_REF(struct pair, next) | COLLECTOR_REF(struct pair, key));
    extents = checked(calloc(split_count + 1, partition_count * sizeof *extents));
    file = new_scratch_file();
    collector_add_root(&contexts);
    contexts = collector_new_array(ref_type, thread_total);
    for (size_t i = 0; i < thread_total; i++) {
        collector_store(&contexts[i], collector_new(context_type));
        contexts[i]->spills = checked(calloc(partition_count, sizeof(struct spill)));
    }
    run_tasks("map", split_count, run_map_task);
    run_tasks("reduce", job.reduce ? partition_count : 0, run_reduce_task);
}
