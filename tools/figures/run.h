/* A run: the pauses and heap sizes of one process or several, as a log's reader finds them. */
#pragma once

#include "tools/figures/evidence.h"
#include "tools/figures/shares.h"
#include "tools/figures/sites.h"

#include <stdbool.h>

#define NO_TIME INT64_MIN
#define EPOCH_KIND "epoch"

enum {
    KIND_LIMIT = 32, /* the last takes in all others, as does the last epoch name */
    LABEL_LIMIT = 256,
    EPOCH_NAME_LIMIT = 10000,
    PROCESS_LIMIT = 1 << 20,
    NAME_BYTES = 128,
    HEAP_BUCKETS = 512,
    LONGEST_KEPT = 10,
    NO_ZONE = INT32_MIN
};

/* Sixteen bytes, since all are kept. */
struct pause {
    int64_t start : 56; /* since its process's origin */
    uint64_t label : 8;
    uint64_t ns : 44;
    uint64_t process : 20;
};

/* A kind of pause together with a cause, which is empty if the log gives none. */
struct label {
    size_t kind;
    char *cause;
};

/* A moment on the wall clock. */
struct date {
    int64_t unix_ns; /* or NO_TIME */
    int zone;        /* seconds east of UTC, or NO_ZONE if the log does not say */
};

#define NO_DATE ((struct date){NO_TIME, NO_ZONE})

struct process {
    int64_t origin;     /* the first time that it gave, or NO_TIME */
    int64_t begin, end; /* since then */
    struct date date;   /* of the origin */
    enum collector_type type;
    bool starts_late; /* its log begins in mid-run */
};

struct long_pause {
    double ns;
    double at; /* as the log counts time, from the start of the process; NAN if it does not */
    struct date date;
    size_t number, kind, process;
    char cause[NAME_BYTES];
};

struct epoch_total {
    char *name;
    double count, pause_ns, allocated_bytes;
    double escaped_bytes;                  /* from those that were traced */
    double untraced_count, untraced_bytes; /* of regions that joined the control space whole */
    double kept_count, kept_bytes; /* those of them whose tracing began, and ran out of time */
    double sampled_bytes;          /* of the escapes */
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
    ASPECT_UTILISATION,
    ASPECT_PROCESSES, /* how many there are, and which pause is whose */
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
    LIST(struct label) labels;
    struct long_pause longest[LONGEST_KEPT];
    size_t longest_count;
    LIST(struct epoch_total *) epochs;
    void *epoch_tree;
    struct site_totals escapes; /* a summary turns their amounts into estimates */
    struct site_totals decisions;
    struct shares shares;
    struct evidence evidence;
    struct heap_series heap_by_time, heap_by_count;
    double allocated_bytes, promoted_bytes, peak_heap;
    bool knows_all_allocation;       /* a log gave it at the exit, so that no pause is needed */
    const char *lacks[ASPECT_COUNT]; /* why the logs do not tell, or NULL */
    size_t skipped_lines;            /* that may have held a pause */
    double wall_ns, peak_rss;        /* NAN unless the run was watched */
};

struct run *run_create(const char *name);
void run_destroy(struct run *run);

/* Returns its number. Past the limit, processes share the last one and lose their times. */
size_t run_add_process(struct run *run, const char *format, enum collector_type type);

/* Times are nanoseconds on any clock of the process, or NO_TIME. These two are false, and do
 * nothing, for a time over a year from the first or a pause over four hours. The cause may be NULL,
 * and that of EPOCH_KIND is the epoch's name. */
bool run_note_time(struct run *run, size_t process, int64_t time);
bool run_add_pause(struct run *run, size_t process, const char *kind, const char *cause,
                   int64_t start, double ns);

/* Notes the time, and ties the process's clock to the wall clock for the pauses that follow. */
void run_note_date(struct run *run, size_t process, int64_t time, struct date date);

/* These two are for a time that has been taken. */
void run_add_heap(struct run *run, size_t process, int64_t time, double before, double after,
                  bool is_epoch);
void run_add_live_size(struct run *run, size_t process, int64_t time, double bytes);

void run_add_symptom(struct run *run, size_t process, enum symptom symptom, double ns);

/* Adds a SYMPTOM_LIMIT, with what was alive and the room that there was. */
void run_add_crowding(struct run *run, size_t process, double ns, double bytes, double limit);

/* The totals to add an epoch of that name to. */
struct epoch_total *run_epoch_named(struct run *run, const char *name);

/* Adds the figures of `part` to those of `sum`. */
void run_add_epochs(struct epoch_total *sum, const struct epoch_total *part);

/* NAN if none of them was traced. */
double run_escaped_bytes(const struct epoch_total *epoch);
double run_escaped_share(const struct epoch_total *epoch);

void run_lacks(struct run *run, enum aspect aspect, const char *why);

/* Such as "libgc" or "HotSpot G1"; "mixed" if the processes differ. */
const char *run_collector_name(const struct run *run);

/* Its only log is that of a manager's decisions. */
static inline bool run_is_only_shares(const struct run *run) {
    return run->shares.memory > 0 && run->processes.count == 1;
}
