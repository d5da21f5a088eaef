#include "tools/figures/run.h"

#include "tools/support/fail.h"
#include "tools/support/text.h"

#include <math.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST_SPAN_NS (INT64_C(1) << 55)
#define LONGEST_PAUSE_NS ((UINT64_C(1) << 44) - 1)
#define LEAST_UNIX_NS INT64_C(100000000000000000) /* a time above this is a date */
#define OTHERS "(others)"

struct run *run_create(const char *name) {
    struct run *run = allocate(1, sizeof *run);
    run->name = text_valid(name, 1024);
    run->wall_ns = run->peak_rss = NAN;
    return run;
}

static void free_epoch(void *epoch) {
    free(((struct epoch_total *)epoch)->name);
    free(epoch);
}

void run_destroy(struct run *run) {
    tdestroy(run->epoch_tree, free_epoch);
    shares_free(&run->shares);
    site_totals_free(&run->escapes);
    site_totals_free(&run->decisions);
    for (size_t i = 0; i < run->kinds.count; i++)
        free(run->kinds.items[i]);
    free(run->kinds.items);
    for (size_t i = 0; i < run->labels.count; i++)
        free(run->labels.items[i].cause);
    free(run->labels.items);
    free(run->evidence.live_sizes.items);
    free(run->epochs.items);
    free(run->processes.items);
    free(run->pauses.items);
    free(run->name);
    free(run);
}

void run_lacks(struct run *run, enum aspect aspect, const char *why) {
    if (!run->lacks[aspect])
        run->lacks[aspect] = why;
}

const char *run_collector_name(const struct run *run) {
    static const char *const names[TYPE_COUNT] = {[TYPE_YAK] = "yak",
                                                  [TYPE_LIBGC] = "libgc",
                                                  [TYPE_LUA] = "Lua",
                                                  [TYPE_OTHER] = "another collector's",
                                                  [TYPE_HOTSPOT] = "HotSpot",
                                                  [TYPE_SERIAL] = "HotSpot Serial",
                                                  [TYPE_PARALLEL] = "HotSpot Parallel",
                                                  [TYPE_CMS] = "HotSpot CMS",
                                                  [TYPE_G1] = "HotSpot G1",
                                                  [TYPE_SHENANDOAH] = "HotSpot Shenandoah",
                                                  [TYPE_Z] = "HotSpot ZGC",
                                                  [TYPE_GO] = "Go",
                                                  [TYPE_V8] = "V8"};
    const struct process *processes = run->processes.items;
    for (size_t i = 1; i < run->processes.count; i++)
        if (processes[i].type != processes[0].type)
            return strcmp(run->format, names[TYPE_HOTSPOT]) == 0 ? run->format : "mixed";
    return run->processes.count ? names[processes[0].type] : "none";
}

size_t run_add_process(struct run *run, const char *format, enum collector_type type) {
    run->format = !run->format || strcmp(run->format, format) == 0 ? format : "mixed";
    if (run->processes.count == PROCESS_LIMIT) {
        run_lacks(run, ASPECT_TIME, "the logs have over a million processes");
        return PROCESS_LIMIT - 1;
    }
    LIST_PUSH(&run->processes,
              ((struct process){.origin = NO_TIME, .date = NO_DATE, .type = type}));
    if (run->observer)
        run->observer->begin_process(run->observer, run->name, run->processes.count - 1);
    return run->processes.count - 1;
}

bool run_note_time(struct run *run, size_t number, int64_t time) {
    struct process *process = &run->processes.items[number];
    if (time == NO_TIME)
        return true;
    if (process->origin == NO_TIME)
        process->origin = time;
    if (__builtin_sub_overflow(time, process->origin, &time) || time <= -LONGEST_SPAN_NS ||
        time >= LONGEST_SPAN_NS)
        return false;
    process->begin = time < process->begin ? time : process->begin;
    process->end = time > process->end ? time : process->end;
    return true;
}

void run_note_date(struct run *run, size_t process, int64_t time, struct date date) {
    struct process *dated = &run->processes.items[process];
    if (time != NO_TIME && date.unix_ns >= 0 && run_note_time(run, process, time))
        dated->date = (struct date){date.unix_ns - (time - dated->origin), date.zone};
}

static size_t kind_number(struct run *run, const char *kind) {
    for (size_t i = 0; i < run->kinds.count; i++)
        if (strcmp(run->kinds.items[i], kind) == 0)
            return i;
    if (run->kinds.count < KIND_LIMIT)
        LIST_PUSH(&run->kinds,
                  text_valid(run->kinds.count + 1 < KIND_LIMIT ? kind : OTHERS, NAME_BYTES));
    return run->kinds.count - 1;
}

/* Once labels run short, the rest are kept for each kind's pauses without their cause. */
static size_t label_number(struct run *run, size_t kind, const char *cause) {
    for (size_t i = 0; i < run->labels.count; i++)
        if (run->labels.items[i].kind == kind && strcmp(run->labels.items[i].cause, cause) == 0)
            return i;
    if (*cause && run->labels.count >= LABEL_LIMIT - KIND_LIMIT)
        return label_number(run, kind, "");
    LIST_PUSH(&run->labels, ((struct label){kind, formatted("%s", cause)}));
    return run->labels.count - 1;
}

static void note_if_long(struct run *run, struct pause pause, const char *cause, int64_t start) {
    size_t at = run->longest_count;
    if (at == LONGEST_KEPT && (double)pause.ns <= run->longest[--at].ns)
        return;
    for (; at && run->longest[at - 1].ns < (double)pause.ns; at--)
        run->longest[at] = run->longest[at - 1];
    run->longest_count = min_size(run->longest_count + 1, LONGEST_KEPT);
    struct long_pause *kept = &run->longest[at];
    *kept = (struct long_pause){.ns = (double)pause.ns,
                                .at = NAN,
                                .date = run->processes.items[pause.process].date,
                                .number = run->pauses.count,
                                .kind = run->labels.items[pause.label].kind,
                                .process = pause.process};
    snprintf(kept->cause, sizeof kept->cause, "%s", cause);
    if (start != NO_TIME)
        kept->at = fmax((double)(start < LEAST_UNIX_NS ? start : pause.start), 0);
    if (start == NO_TIME || kept->date.unix_ns == NO_TIME)
        kept->date = NO_DATE;
    else
        kept->date.unix_ns += pause.start;
}

bool run_add_pause(struct run *run, size_t process, const char *kind, const char *cause,
                   int64_t start, double ns) {
    if (!(ns >= 0 && ns <= (double)LONGEST_PAUSE_NS))
        return false;
    int64_t length = llround(ns);
    int64_t end;
    if (start != NO_TIME &&
        (__builtin_add_overflow(start, length, &end) || !run_note_time(run, process, start) ||
         !run_note_time(run, process, end)))
        return false;
    int64_t since = start == NO_TIME ? 0 : start - run->processes.items[process].origin;
    size_t number = kind_number(run, kind);
    cause = cause ? cause : "";
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wconversion" /* each was checked against its field */
    struct pause pause = {since, label_number(run, number, cause), (uint64_t)length, process};
#pragma GCC diagnostic pop
    LIST_PUSH(&run->pauses, pause);
    note_if_long(run, pause, cause, start);
    if (start == NO_TIME)
        run_lacks(run, ASPECT_TIME, "the log has no timestamps");
    else if (run->observer)
        run->observer->pause(run->observer, process, run->kinds.items[number],
                             strcmp(kind, EPOCH_KIND) == 0 ? cause : NULL, since, (uint64_t)length);
    return true;
}

static void merge(struct heap_bucket *into, struct heap_bucket other) {
    if (!into->is_used)
        *into = other;
    else if (other.is_used)
        *into = (struct heap_bucket){true, into->has_epoch || other.has_epoch,
                                     fmax(into->most, other.most), fmin(into->least, other.least)};
}

static void add_to_series(struct heap_series *series, uint64_t at, struct heap_bucket sample) {
    for (; at >> series->width_log2 >= HEAP_BUCKETS; series->width_log2++)
        for (size_t i = 1; i < HEAP_BUCKETS; i++) {
            merge(&series->buckets[i / 2], series->buckets[i]);
            series->buckets[i] = (struct heap_bucket){0};
        }
    merge(&series->buckets[at >> series->width_log2], sample);
}

void run_add_heap(struct run *run, size_t process, int64_t time, double before, double after,
                  bool is_epoch) {
    struct heap_bucket sample = {true, is_epoch, fmax(before, after), fmin(before, after)};
    run->peak_heap = fmax(run->peak_heap, sample.most);
    add_to_series(&run->heap_by_count, run->pauses.count, sample);
    if (time == NO_TIME)
        return;
    time -= run->processes.items[process].origin;
    add_to_series(&run->heap_by_time, time > 0 ? (uint64_t)time : 0, sample);
    if (run->observer) {
        run->observer->heap(run->observer, process, time - 1, before);
        run->observer->heap(run->observer, process, time, after);
    }
}

void run_add_live_size(struct run *run, size_t process, int64_t time, double bytes) {
    double at = time == NO_TIME ? (double)run->pauses.count
                                : (double)(time - run->processes.items[process].origin);
    if (bytes < 1e18)
        LIST_PUSH(&run->evidence.live_sizes,
                  ((struct live_size){at, (float)bytes, (uint32_t)process}));
}

void run_add_symptom(struct run *run, size_t process, enum symptom symptom, double ns) {
    struct symptom_total *total = &run->evidence.symptoms[symptom];
    total->count++;
    total->ns += ns;
    if (ns >= total->longest_ns) {
        total->longest_ns = ns;
        total->process = process;
    }
}

void run_add_crowding(struct run *run, size_t process, double ns, double bytes, double limit) {
    run_add_symptom(run, process, SYMPTOM_LIMIT, ns);
    run->evidence.crowded_bytes = bytes;
    run->evidence.limit_bytes = limit;
}

void run_add_epochs(struct epoch_total *sum, const struct epoch_total *part) {
    sum->count += part->count;
    sum->pause_ns += part->pause_ns;
    sum->allocated_bytes += part->allocated_bytes;
    sum->escaped_bytes += part->escaped_bytes;
    sum->untraced_count += part->untraced_count;
    sum->untraced_bytes += part->untraced_bytes;
    sum->kept_count += part->kept_count;
    sum->kept_bytes += part->kept_bytes;
}

double run_escaped_bytes(const struct epoch_total *epoch) {
    return epoch->untraced_bytes > 0 && epoch->untraced_bytes >= epoch->allocated_bytes
               ? NAN
               : epoch->escaped_bytes;
}

double run_escaped_share(const struct epoch_total *epoch) {
    return run_escaped_bytes(epoch) / (epoch->allocated_bytes - epoch->untraced_bytes);
}

static int compare_names(const void *a, const void *b) {
    return strcmp(((const struct epoch_total *)a)->name, ((const struct epoch_total *)b)->name);
}

struct epoch_total *run_epoch_named(struct run *run, const char *name) {
    struct epoch_total key = {.name = text_valid(name, NAME_BYTES)};
    struct epoch_total *const *found = tfind(&key, &run->epoch_tree, compare_names);
    if (found || (run->epochs.count + 1 >= EPOCH_NAME_LIMIT && strcmp(name, OTHERS) != 0)) {
        free(key.name);
        return found ? *found : run_epoch_named(run, OTHERS);
    }
    struct epoch_total *added = allocate(1, sizeof *added);
    *added = key;
    if (!tsearch(added, &run->epoch_tree, compare_names))
        quit(EXIT_TROUBLE, "out of memory");
    LIST_PUSH(&run->epochs, added);
    return added;
}
