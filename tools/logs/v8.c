/* V8's --trace-gc. The time is that of the pause's end. The steps of incremental marking that a
 * line mentions have no times, and are not counted. Each isolate is a process:
 *
 *   [812:0x6a10]   45 ms: Scavenge 3.9 (4.2) -> 3.4 (5.2) MB, 0.8 / 0.0 ms  (average mu ... */
#include "tools/logs/format.h"
#include "tools/logs/scan.h"
#include "tools/support/fail.h"

#include <ctype.h>
#include <math.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

enum {
    RECENT_KEPT = 8, /* more than fit among the "last few GCs" */
    ISOLATE_NAME_BYTES = 48,
    LARGEST_FIRST_MB = 32 /* of the heap at the first collection of a process */
};

/* V8 lets a heap grow by more than this between full collections, unless it is near its limit. */
#define CROWDED_GROWTH 1.25

struct collection {
    double end_ms, ms, before_mb, after_mb, size_mb;
    char kind[NAME_BYTES], cause[NAME_BYTES];
};

struct isolate {
    char name[ISOLATE_NAME_BYTES];
    size_t process, count;
    double after_mb, live_mb; /* of the last pause and the last full one, or NAN */
    struct recent {
        double end_ms, ms;
        bool is_from_crash;
    } recent[RECENT_KEPT];
};

struct state {
    void *isolates;
    struct isolate *latest;
    bool is_in_crash; /* the report of one repeats the last few collections */
};

static int compare_isolates(const void *a, const void *b) {
    return strcmp(a, b); /* each starts with its name */
}

static struct isolate *isolate_named(struct state *state, const char *name) {
    if (!*name && state->latest)
        return state->latest;
    struct isolate *const *found = tfind(name, &state->isolates, compare_isolates);
    if (found)
        return state->latest = *found;
    state->latest = allocate(1, sizeof *state->latest);
    memcpy(state->latest->name, name, strlen(name) + 1);
    if (!tsearch(state->latest, &state->isolates, compare_isolates))
        quit(EXIT_TROUBLE, "out of memory");
    return state->latest;
}

static bool scan_sizes(const char **at, double *used, double *size) {
    return scan_number(at, used) && scan_text(at, "(") && scan_number(at, size) &&
           scan_text(at, ")");
}

/* Newer versions put "pooled: 0 MB," before the length, and older ones the cause in brackets. */
static bool scan_rest(const char *at, struct collection *collection) {
    scan_copy(collection->kind, sizeof collection->kind, at, at + strcspn(at, "(" DIGITS));
    at += strcspn(at, DIGITS);
    double outside;
    if (!scan_sizes(&at, &collection->before_mb, &collection->size_mb) || !scan_text(&at, "->") ||
        !scan_sizes(&at, &collection->after_mb, &collection->size_mb) || !scan_text(&at, "MB,") ||
        (scan_text(&at, "pooled:") && !scan_past(&at, "MB,")) ||
        !scan_number(&at, &collection->ms) ||
        (scan_text(&at, "/") && !scan_number(&at, &outside)) || !scan_text(&at, "ms"))
        return false;
    while (scan_parentheses(&at, collection->cause, sizeof collection->cause))
        continue;
    scan_text(&at, "[");
    scan_copy(collection->cause, sizeof collection->cause, at, at + strcspn(at, ";]("));
    return true;
}

/* The report goes to the other stream, so it may come before the lines that it repeats. */
static bool is_repeated(const struct state *state, const struct isolate *isolate,
                        const struct collection *collection) {
    for (size_t i = 0; i < min_size(isolate->count, RECENT_KEPT); i++) {
        const struct recent *recent = &isolate->recent[i];
        if (recent->is_from_crash != state->is_in_crash &&
            fabs(recent->end_ms - collection->end_ms) + fabs(recent->ms - collection->ms) < 1e-6)
            return true;
    }
    return false;
}

static void begin_process(struct run *run, struct isolate *isolate,
                          const struct collection *first) {
    bool is_late = first->end_ms * NS_PER_MS > LATE_NS || first->before_mb > LARGEST_FIRST_MB;
    isolate->process = run_add_process(run, "V8", TYPE_V8);
    isolate->count = 0;
    isolate->after_mb = is_late ? NAN : 0;
    isolate->live_mb = NAN;
    run->processes.items[isolate->process].starts_late = is_late;
    run_note_time(run, isolate->process, is_late ? NO_TIME : 0);
    run_lacks(run, ASPECT_PROMOTION, "--trace-gc does not give it");
}

static void add_full(struct run *run, struct isolate *isolate, const struct collection *collection,
                     int64_t start) {
    double ns = collection->ms * NS_PER_MS;
    if (strcmp(collection->cause, "testing") == 0)
        run_add_symptom(run, isolate->process, SYMPTOM_EXPLICIT, ns);
    else if (collection->before_mb <
                 CROWDED_GROWTH * fmin(isolate->live_mb, collection->after_mb) &&
             !isnan(isolate->live_mb))
        run_add_crowding(run, isolate->process, ns, collection->after_mb * MIB,
                         collection->size_mb * MIB);
    isolate->live_mb = collection->after_mb;
    run_add_live_size(run, isolate->process, start, collection->after_mb * MIB);
}

/* A restart in a container can have the same pid and address, but its clock starts again. */
static enum reading add(struct reader *reader, const char *name,
                        const struct collection *collection) {
    struct state *state = reader->state;
    struct run *run = reader->run;
    struct isolate *isolate = isolate_named(state, name);
    int64_t start = scan_time((collection->end_ms - collection->ms) * NS_PER_MS);
    int64_t end = scan_time(collection->end_ms * NS_PER_MS);
    if (is_repeated(state, isolate, collection))
        return LINE_READ;
    const struct recent *last = &isolate->recent[(isolate->count + RECENT_KEPT - 1) % RECENT_KEPT];
    if (!isolate->count || (collection->end_ms < last->end_ms && format_note_break(reader, false)))
        begin_process(run, isolate, collection);
    reader->is_new_file = false;
    run_note_date(run, isolate->process, end, reader->date);
    if (start == NO_TIME || !format_add_pause(reader, isolate->process, collection->kind,
                                              collection->cause, start, collection->ms * NS_PER_MS))
        return LINE_DAMAGED;
    isolate->recent[isolate->count++ % RECENT_KEPT] =
        (struct recent){collection->end_ms, collection->ms, state->is_in_crash};
    run_add_heap(run, isolate->process, start, collection->before_mb * MIB,
                 collection->after_mb * MIB, false);
    run->allocated_bytes += fmax(collection->before_mb - isolate->after_mb, 0) * MIB;
    isolate->after_mb = collection->after_mb;
    if (strstr(collection->kind, "Mark-") && !strstr(collection->kind, "Minor"))
        add_full(run, isolate, collection, start);
    return LINE_READ;
}

/* "[812:0x6a10]" just before `end`. The name is empty if there is none. */
static void copy_name(char name[ISOLATE_NAME_BYTES], const char *line, const char *end) {
    const char *close = memrchr(line, ']', (size_t)(end - line));
    const char *open = close ? memrchr(line, '[', (size_t)(close - line)) : NULL;
    scan_copy(name, ISOLATE_NAME_BYTES, open ? open + 1 : line, open ? close : line);
}

static enum reading read_line(struct reader *reader, const char *line) {
    struct state *state = reader->state;
    const char *mark = strstr(line, " ms: ");
    const char *arrow = strstr(line, ") -> ");
    if (!arrow || !strstr(arrow, ") MB, ")) {
        state->is_in_crash =
            strstr(line, "<--- Last few GCs --->") ||
            (state->is_in_crash && !strstr(line, "FATAL ERROR") && !strstr(line, "<--- JS"));
        bool is_torn = mark && (strstr(mark, ": Scavenge ") || strstr(mark, " Mark-Compact ") ||
                                strstr(mark, ": Mark-sweep "));
        return is_torn && !state->is_in_crash ? LINE_DAMAGED : LINE_FOREIGN;
    }
    const char *time = mark;
    while (time && time > line && (isdigit((unsigned char)time[-1]) || time[-1] == '.'))
        time--;
    char name[ISOLATE_NAME_BYTES];
    struct collection collection;
    const char *at = time;
    if (!time || !scan_number(&at, &collection.end_ms) || !scan_text(&at, "ms:") ||
        !scan_rest(at, &collection))
        return state->is_in_crash ? LINE_READ : LINE_DAMAGED; /* the report's first line is cut */
    copy_name(name, line, time);
    if (state->is_in_crash && !*name && *line != ' ')
        return LINE_READ;
    reader->lost_events += strstr(strstr(arrow, ") MB, "), ") -> ") != NULL;
    return add(reader, name, &collection);
}

static void finish(struct reader *reader) {
    tdestroy(((struct state *)reader->state)->isolates, free);
}

const struct format format_v8 = {sizeof(struct state), read_line, finish};
