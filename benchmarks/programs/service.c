/* A service with a large heap: a hash table of small linked records, in which half of all requests
 * replace a record at random. INPUT is the MiB that stay alive. With STALLS set, each stall that
 * the requests saw is added to that file, as its start and its length in nanoseconds. With SNAPSHOT
 * set, it ends by writing one to that file, or on libgc with a full collection, and prints the
 * seconds that took. */
#include "benchmarks/frameworks/program.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    RECORD_BYTES = 116, /* with its share of the table, and each object's padding */
    RECORDS_PER_BUCKET = 2,
    REQUESTS_PER_RECORD = 2,
    NAME_LENGTH = 24,
    REQUESTS_PER_READING = 16, /* of the clock */
    LEAST_STALL_NS = 100000,
    MOST_STALLS = 1 << 22
};

struct note {
    struct note *next;
    uint64_t number;
};

struct record {
    struct record *next;
    struct note *notes;
    char *name;
    uint64_t key;
};

static collector_type record_type, note_type;
static size_t share;

/* From malloc, since libgc would scan a static array as roots, and size its heap by it. */
static struct { uint64_t start_ns, length_ns; } * stalls;
static size_t stall_count;

static struct note *new_note(struct note *next, uint64_t number) {
    struct note *note = collector_new(note_type);
    collector_store(&note->next, next);
    note->number = number;
    return note;
}

static struct record *new_record(uint64_t key, struct record *next, uint64_t *random) {
    struct record *record = collector_new(record_type);
    record->key = key;
    collector_store(&record->next, next);
    collector_store(&record->name, collector_new_array(byte_type, NAME_LENGTH));
    record->name[0] = (char)key;
    collector_store(&record->notes, new_note(NULL, next_random(random)));
    return record;
}

/* Returns a digest of the reply, which is garbage at once. */
static NOINLINE uint64_t serve(struct record **buckets, size_t bucket_count, uint64_t *random) {
    uint64_t key = next_random(random) % share;
    struct record **link = &buckets[key % bucket_count];
    while ((*link)->key != key)
        link = &(*link)->next;
    const struct record *record = *link;
    const struct note *reply = new_note(new_note(NULL, record->notes->number), key);
    if (next_random(random) % 2)
        collector_store(link, new_record(key, record->next, random));
    return reply->next->number + (uint64_t)record->name[0];
}

static void note_time(uint64_t *last_ns) {
    uint64_t now = now_ns();
    size_t at = now - *last_ns >= LEAST_STALL_NS
                    ? __atomic_fetch_add(&stall_count, 1, __ATOMIC_RELAXED)
                    : MOST_STALLS;
    if (at < MOST_STALLS) {
        stalls[at].start_ns = *last_ns;
        stalls[at].length_ns = now - *last_ns;
    }
    *last_ns = now;
}

/* Each is there only with its own collector. */
__attribute__((weak)) void GC_gcollect(void);
#pragma weak yak_snapshot
int yak_snapshot(const char *path); /* NOLINT(readability-redundant-declaration) */

static NOINLINE void time_snapshot(const char *path, struct record **buckets) {
    struct record **volatile held = buckets;
    uint64_t start_ns = now_ns();
    if (!yak_snapshot)
        GC_gcollect();
    else if (yak_snapshot(path) != 0)
        die("cannot write %s", path);
    (void)held;
    fprintf(stderr, "%.3f\n", (double)(now_ns() - start_ns) / 1e9);
}

/* The table is filled by requests too, so their stalls count. */
static void fill_and_serve(void) {
    uint64_t random = own_number;
    uint64_t digest = 0;
    size_t bucket_count = share / RECORDS_PER_BUCKET + 1;
    struct record **buckets = collector_new_array(ref_type, bucket_count);
    uint64_t last_ns = now_ns();
    for (size_t i = 0; i < (1 + REQUESTS_PER_RECORD) * share; i++) {
        struct record **bucket = &buckets[i < share ? i % bucket_count : 0];
        if (i < share)
            collector_store(bucket, new_record(i, *bucket, &random));
        else
            digest += serve(buckets, bucket_count, &random);
        if (i % REQUESTS_PER_READING == 0)
            note_time(&last_ns);
    }
    emit_format("%" PRIu64, digest);
    if (getenv("SNAPSHOT"))
        time_snapshot(getenv("SNAPSHOT"), buckets);
}

static void write_stalls(const char *path, uint64_t start_ns) {
    FILE *file = fopen(path, "a");
    if (!file || stall_count > MOST_STALLS)
        die("cannot write %zu stalls to %s", stall_count, path);
    fprintf(file, "run %s %" PRIu64 "\n", peer_name, now_ns() - start_ns);
    for (size_t i = 0; i < stall_count; i++)
        fprintf(file, "%" PRIu64 " %" PRIu64 "\n", stalls[i].start_ns - start_ns,
                stalls[i].length_ns);
    if (fclose(file) != 0)
        die("cannot write %s", path);
}

PROGRAM(service) {
    share = (parse_count("the MiB alive", input, 1 << 18) << 20) / RECORD_BYTES / thread_total;
    note_type = collector_define("note", sizeof(struct note), COLLECTOR_REF(struct note, next));
    record_type =
        collector_define("record", sizeof(struct record),
                         COLLECTOR_REF(struct record, next) | COLLECTOR_REF(struct record, notes) |
                             COLLECTOR_REF(struct record, name));
    stalls = checked(calloc(MOST_STALLS, sizeof *stalls));
    uint64_t start_ns = now_ns();
    run_on_threads(fill_and_serve);
    if (getenv("STALLS"))
        write_stalls(getenv("STALLS"), start_ns);
}
