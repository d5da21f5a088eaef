/* A run: the pauses and heap sizes of one process or several, as a log's reader finds them. */
#pragma once

#include "tools/figures/findings.h"
#include "tools/figures/shares.h"

#include <stdbool.h>

#define NO_TIME INT64_MIN

enum {
    KIND_LIMIT = 32, /* the last takes in all others, as does the last epoch name */
    EPOCH_NAME_LIMIT = 10000,
    PROCESS_LIMIT = 1 << 20,
    NAME_BYTES = 128,
    HEAP_BUCKETS = 512
};

/* Sixteen bytes, since all are kept. */
struct pause {
    int64_t start : 56; /* since its process's origin */
    uint64_t kind : 8;
    uint64_t ns : 44;
    uint64_t process : 20;
};

struct process {
    int64_t origin;     /* the first time that it gave, or NO_TIME */
    int64_t begin, end; /* since then */
};

struct epoch_total {
    char *name;
    double count, pause_ns, allocated_bytes, escaped_bytes;
    double sampled_bytes; /* of the escapes */
};

/* The heap along time, or along the count of pauses. The buckets widen as it grows. */
struct heap_series {
    unsigned width_log2;
    struct heap_bucket {
        bool is_used, has_epoch;
        double most, least;
    } buckets[HEAP_BUCKETS];
};

enum aspect {
    ASPECT_TIME,
    ASPECT_HEAP,
    ASPECT_ALLOCATION,
    ASPECT_PROMOTION,
    ASPECT_COUNT
};

/* Sees each event that has a time, as it is read. `name` is the epoch's, or NULL. */
struct observer {
    void (*begin_process)(struct observer *observer, const char *run_name, size_t process);
    void (*pause)(struct observer *observer, size_t process, const char *kind, const char *name,
                  int64_t start, uint64_t ns);
    void (*heap)(struct observer *observer, size_t process, int64_t time, double bytes);
};

struct run {
    char *name;
    const char *format;        /* of its logs, or "mixed" */
    struct observer *observer; /* may be NULL */
    LIST(struct pause) pauses;
    LIST(struct process) processes;
    LIST(char *) kinds;
    LIST(struct epoch_total *) epochs;
    void *epoch_tree;
    struct findings escapes, decisions; /* a summary turns the amounts of escapes into estimates */
    struct shares shares;
    struct heap_series heap_by_time, heap_by_count;
    double allocated_bytes, promoted_bytes, peak_heap;
    const char *lacks[ASPECT_COUNT]; /* why the logs do not tell, or NULL */
    double wall_ns, peak_rss;        /* NAN unless the run was watched */
    bool has_stock_lua;
};

struct run *run_create(const char *name);
void run_destroy(struct run *run);

/* Returns its number. Past the limit, processes share the last one and lose their times. */
size_t run_add_process(struct run *run, const char *format);

/* Times are nanoseconds on any clock of the process, or NO_TIME. These two are false, and do
 * nothing, for a time over a year from the first or a pause over four hours. */
bool run_note_time(struct run *run, size_t process, int64_t time);
bool run_add_pause(struct run *run, size_t process, const char *kind, const char *epoch_name,
                   int64_t start, double ns);

/* For a time that one of those has taken. */
void run_add_heap(struct run *run, size_t process, int64_t time, double before, double after,
                  bool is_epoch);

/* The totals to add an epoch of that name to. */
struct epoch_total *run_epoch_named(struct run *run, const char *name);

void run_lacks(struct run *run, enum aspect aspect, const char *why);

/* Its only log is that of a manager's decisions. */
static inline bool run_is_only_shares(const struct run *run) {
    return run->shares.memory > 0 && run->processes.count == 1;
}
