/* HotSpot's unified logging. A pause is a line that says so and has a length; its time is the end:
 *
 *   [0.512s][info][gc] GC(3) Pause Young (Normal) (G1 Evacuation Pause) 24M->3M(64M) 2.345ms */
#include "tools/logs/format.h"
#include "tools/logs/scan.h"

#include <math.h>
#include <string.h>
#include <time.h>

struct state {
    bool has_process, is_concurrent, has_pause, has_heap, has_old_sizes;
    size_t process;
    double bytes_after; /* the last pause; NAN if the log starts in mid-run */
    double region_bytes, old_growth;
    double full_number, full_ns; /* of the last pause, if it was a full one */
};

/* ---- Decorators ---- */

/* Such as 2026-12-20T10:15:30.123+0100. */
static int64_t time_of_date(const char *at) {
    struct tm date = {0};
    double seconds;
    if (!(at = strptime(at, "%Y-%m-%dT%H:%M:", &date)) || !scan_number(&at, &seconds) ||
        !strptime(at, "%z", &date) || seconds > 61)
        return NO_TIME;
    long zone = date.tm_gmtoff;
    int64_t minute = scan_time((double)(timegm(&date) - zone) * NS_PER_SECOND);
    return minute == NO_TIME ? NO_TIME : minute + scan_time(seconds * NS_PER_SECOND);
}

/* The last time among the brackets just before `message`, which is the finest. */
static int64_t time_before(const char *line, const char *message) {
    while (message > line && (message[-1] == ' ' || message[-1] == '\t'))
        message--;
    while (message > line && message[-1] == ']' &&
           (message = memrchr(line, '[', (size_t)(message - line)))) {
        const char *at = message + 1;
        double value;
        if (!scan_number(&at, &value))
            continue;
        double unit = scan_text(&at, "ns") ? 1 : 0;
        unit += scan_text(&at, "ms") ? NS_PER_MS : 0;
        unit += scan_text(&at, "s") ? NS_PER_SECOND : 0;
        int64_t time =
            unit > 0 && scan_text(&at, "]") ? scan_time(value * unit) : time_of_date(message + 1);
        if (time != NO_TIME)
            return time;
    }
    return NO_TIME;
}

/* ---- Messages ---- */

static void finish(struct reader *reader) {
    const struct state *state = reader->state;
    if (!state->has_process)
        return;
    if (state->is_concurrent && !state->has_pause && !reader->refusal)
        reader->refusal =
            formatted("ZGC logs its pauses only with -Xlog:gc*, and this log has none");
    if (state->is_concurrent) {
        run_lacks(reader->run, ASPECT_ALLOCATION,
                  "ZGC's sizes miss what is allocated during a cycle");
        run_lacks(reader->run, ASPECT_PROMOTION, "ZGC's log does not give it");
    }
    if (!state->has_heap && state->has_pause) {
        run_lacks(reader->run, ASPECT_HEAP, "the log does not give the heap's size");
        run_lacks(reader->run, ASPECT_ALLOCATION, "the log does not give the heap's size");
    }
    if (!state->has_old_sizes && state->has_pause)
        run_lacks(reader->run, ASPECT_PROMOTION,
                  "it needs the generations' sizes, which -Xlog:gc* gives");
}

static void begin_process(struct reader *reader, double bytes) {
    finish(reader);
    *(struct state *)reader->state =
        (struct state){.has_process = true,
                       .process = run_add_process(reader->run, "HotSpot"),
                       .bytes_after = bytes};
}

/* "24M->3M", with perhaps a capacity or a share in brackets after the first. */
static bool scan_change(const char **at, double *before, double *after) {
    return scan_size(at, before) && (!scan_text(at, "(") || scan_past(at, ")")) &&
           scan_text(at, "->") && scan_size(at, after);
}

/* The start of the word that holds the byte before `end`. */
static const char *word_before(const char *start, const char *end) {
    while (end > start && end[-1] != ' ')
        end--;
    return end;
}

static bool add_heap(struct reader *reader, const char *message, int64_t time) {
    struct state *state = reader->state;
    const char *arrow = strstr(message, "->");
    const char *at = arrow ? word_before(message, arrow) : "";
    double before;
    double after;
    if (!scan_change(&at, &before, &after))
        return false;
    run_add_heap(reader->run, state->process, time, before, after, false);
    reader->run->allocated_bytes += fmax(before - state->bytes_after, 0);
    state->bytes_after = after;
    state->has_heap = true;
    return true;
}

/* Older versions of Serial log a full pause inside the young one that led to it. */
static enum reading read_pause(struct reader *reader, const char *message, double number,
                               int64_t end) {
    struct state *state = reader->state;
    const char *unit = strstr(message, "ms");
    while (unit && (unit[-1] < '0' || unit[-1] > '9'))
        unit = strstr(unit + 1, "ms");
    const char *at = unit ? word_before(message, unit) : "";
    double ms;
    if (!scan_number(&at, &ms))
        return strstr(message, "->") ? LINE_DAMAGED
                                     : LINE_FOREIGN; /* -Xlog:gc* announces it first */
    char kind[NAME_BYTES];
    scan_copy(kind, sizeof kind, message, message + strcspn(message, "(0123456789"));
    bool is_young = strcmp(kind, "Young") == 0;
    bool is_mixed = strstr(message, "(Mixed)");
    bool encloses_full = is_young && state->full_number > number;
    double ns = ms * NS_PER_MS;
    if (ns > 1e15 || !run_add_pause(reader->run, state->process, is_mixed ? "Mixed" : kind, NULL,
                                    end == NO_TIME ? end : end - scan_time(ns),
                                    ns - (encloses_full ? state->full_ns : 0)))
        return LINE_DAMAGED;
    if (!encloses_full)
        add_heap(reader, message, end);
    if (is_young)
        reader->run->promoted_bytes += fmax(state->old_growth, 0);
    state->has_pause = true;
    state->old_growth = 0;
    state->full_number = strcmp(kind, "Full") == 0 ? number : 0;
    state->full_ns = ns;
    return LINE_READ;
}

static void read_old_sizes(struct state *state, const char *at) {
    double before;
    double after;
    if (scan_text(&at, "Old regions:")) {
        if (state->region_bytes <= 0 || !scan_number(&at, &before) || !scan_text(&at, "->") ||
            !scan_number(&at, &after))
            return;
        state->old_growth = (after - before) * state->region_bytes;
    } else if ((scan_text(&at, "ParOldGen:") || scan_text(&at, "Tenured:")) &&
               scan_change(&at, &before, &after)) {
        state->old_growth = after - before;
    } else {
        return;
    }
    state->has_old_sizes = true;
}

static enum reading read_collection_line(struct reader *reader, const char *at, double number,
                                         int64_t time) {
    struct state *state = reader->state;
    if (!state->has_process)
        begin_process(reader, number < 1 ? 0 : NAN);
    if (*at && at[1] && at[2] == ':') /* the generation, in ZGC */
        at += 3;
    if (scan_text(&at, "Pause "))
        return read_pause(reader, at, number, time);
    if (!run_note_time(reader->run, state->process, time))
        return LINE_DAMAGED;
    if (scan_text(&at, "Garbage Collection") || scan_text(&at, "Major Collection") ||
        scan_text(&at, "Minor Collection")) {
        state->is_concurrent = true;
        add_heap(reader, at, time);
    } else {
        read_old_sizes(state, at);
    }
    return LINE_READ;
}

static bool names_collector(const char *at) {
    static const char *const names[] = {"G1", "Serial", "Parallel", "The Z Garbage Collector",
                                        "Shenandoah"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (scan_text(&at, names[i]))
            return !at[strspn(at, " \t")];
    return false;
}

static enum reading read_line(struct reader *reader, const char *line) {
    struct state *state = reader->state;
    const char *at = line;
    double number;
    while (scan_past(&at, "GC(")) {
        const char *message = at - strlen("GC(");
        if (scan_number(&at, &number) && scan_text(&at, ")"))
            return read_collection_line(reader, at, number, time_before(line, message));
    }
    at = line;
    if (scan_past(&at, "Using ") && names_collector(at)) {
        double region_bytes = state->has_pause ? 0 : state->region_bytes; /* may come first */
        begin_process(reader, 0);
        state->region_bytes = region_bytes;
        run_note_time(reader->run, state->process, time_before(line, at - strlen("Using ")));
        return LINE_READ;
    }
    at = line;
    bool is_size = scan_past(&at, "Heap Region Size:") || scan_past(&at, "Heap region size:");
    return is_size && scan_size(&at, &state->region_bytes) ? LINE_READ : LINE_FOREIGN;
}

const struct format format_hotspot = {sizeof(struct state), read_line, finish};
