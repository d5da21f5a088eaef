/* yak's own log: see docs/log.md. */
#include "base/event_log.h"
#include "tools/logs/format.h"
#include "tools/logs/scan.h"
#include "tools/logs/yak_allocation.h"
#include "tools/logs/yak_json.h"
#include "tools/logs/yak_profile.h"

#include <string.h>

enum {
    MOST_BRACES_TRIED = 8, /* in what the program wrote before the log's part of the line */
    THREAD_SLOTS = 64
};

#define CROWDED_SHARE 0.6 /* of max_heap */
#define LEAST_PREMARKED_SHARE (1.0 / 3)

struct state {
    bool has_process;
    bool is_libyak; /* it has logged what the drop-in never does */
    size_t process;
    double max_heap, heap_after;
    double gc_threads;
    uint64_t assistants;  /* a bit for the slot of each thread that has assisted */
    double total_at_exit; /* of allocation, or NAN */
    struct allocation allocation;
    struct last_stop {
        double thread, start_ns;
    } last_stops[THREAD_SLOTS];
    struct site_names sites;
};

/* ---- Processes ---- */

static void finish(struct reader *reader) {
    struct state *state = reader->state;
    if (state->has_process) {
        reader->run->allocated_bytes += isnan(state->total_at_exit)
                                            ? allocation_total(&state->allocation)
                                            : state->total_at_exit;
        reader->run->knows_all_allocation |= !isnan(state->total_at_exit);
    }
    yak_profile_forget(&state->sites);
    *state = (struct state){0};
}

static void begin_process(struct reader *reader, enum collector_type type) {
    finish(reader);
    *(struct state *)reader->state =
        (struct state){true, .process = run_add_process(reader->run, "yak", type), .max_heap = NAN,
                       .total_at_exit = NAN};
}

static enum reading read_header(struct reader *reader, const json_t *header) {
    struct state *state = reader->state;
    double version = number_in(header, "version");
    if (version > EVENT_LOG_VERSION)
        reader->refusal = formatted(
            "its format is version %.0f, and this yak reads up to version %d: use a newer yak",
            version, EVENT_LOG_VERSION);
    if (isnan(version))
        return LINE_DAMAGED;
    const char *collector = text_in(header, "collector");
    enum collector_type type = strcmp(collector, "yak") == 0     ? TYPE_YAK
                               : strcmp(collector, "boehm") == 0 ? TYPE_LIBGC
                               : strcmp(collector, "lua") == 0   ? TYPE_LUA
                                                                 : TYPE_OTHER;
    begin_process(reader, type);
    state->max_heap = number_in(header, "max_heap");
    state->gc_threads = number_in(header, "gc_threads");
    reader->may_be_empty = true;
    int64_t begin = scan_time(fmax(number_in(header, "at_ns"), 0));
    run_note_time(reader->run, state->process, begin);
    double unix_ms = number_in(header, "unix_ms");
    if (unix_ms < 8e12)
        run_note_date(reader->run, state->process, begin,
                      (struct date){(int64_t)unix_ms * (int64_t)NS_PER_MS, NO_ZONE});
    if (type != TYPE_YAK)
        run_lacks(reader->run, ASPECT_PROMOTION,
                  type == TYPE_LUA ? "Lua's own collector does not count it"
                                   : "the collector has no generations");
    return LINE_READ;
}

/* One thread's pauses come in order, unless two processes write to one pipe. */
static void check_order(struct reader *reader, const json_t *event) {
    struct state *state = reader->state;
    struct last_stop stop = {number_in(event, "thread"), number_in(event, "start_ns")};
    if (isnan(stop.thread))
        return;
    struct last_stop *last = &state->last_stops[(size_t)fmod(stop.thread, THREAD_SLOTS)];
    if (fabs(last->thread - stop.thread) < 0.5 && stop.start_ns < last->start_ns)
        format_note_interleaving(reader->run);
    *last = stop;
}

/* ---- Epochs ---- */

static bool is_false(const json_t *event, const char *key) {
    return json_is_false(json_object_get(event, key));
}

static bool has_all_stayed(const json_t *event) {
    double bytes = number_in(event, "allocated_bytes");
    return bytes > 0 && number_in(event, "escaped_bytes") >= bytes &&
           !(number_in(event, "moved_bytes") > 0);
}

/* The first release logged such a region as if all of it had escaped. */
static bool is_untraced(const struct state *state, const json_t *event) {
    return is_false(event, "traced") ||
           (!state->is_libyak && is_false(event, "stopped_world") && has_all_stayed(event));
}

/* libyak gave up tracing the region, and promoted all of it. What really escaped is unknown. */
static bool is_kept_whole(const json_t *event) {
    return strcmp(text_in(event, "cause"), "deadline") == 0;
}

static double promoted_by(const json_t *event) {
    const json_t *escapes = json_object_get(event, "escapes");
    double bytes = escapes ? 0 : fmax(number_in(event, "promoted_bytes"), 0);
    for (size_t i = 0; i < json_array_size(escapes); i++)
        if (number_in(json_array_get(escapes, i), "depth") < 1)
            bytes += fmax(number_in(json_array_get(escapes, i), "bytes"), 0);
    return bytes;
}

static void add_epochs(struct reader *reader, const json_t *event, double count, double ns) {
    struct state *state = reader->state;
    struct epoch_total part = {.count = count,
                               .pause_ns = ns,
                               .allocated_bytes = fmax(number_in(event, "allocated_bytes"), 0)};
    bool is_kept = is_kept_whole(event);
    if (is_kept) {
        part.kept_count = count;
        part.kept_bytes = part.allocated_bytes;
    }
    if (is_kept || is_untraced(state, event)) {
        part.untraced_count = count;
        part.untraced_bytes = part.allocated_bytes;
    } else {
        part.escaped_bytes = fmax(number_in(event, "escaped_bytes"), 0);
    }
    if (is_kept || !is_untraced(state, event))
        reader->run->promoted_bytes += promoted_by(event);
    run_add_epochs(run_epoch_named(reader->run, text_in(event, "name")), &part);
    allocation_add_epoch(&state->allocation, number_in(event, "thread"), number_in(event, "depth"),
                         part.allocated_bytes,
                         fmax(number_in(event, "heap_before") - state->heap_after, 0));
}

/* ---- Collections ---- */

static void add_symptoms(struct reader *reader, const json_t *event, double live, double ns) {
    const struct state *state = reader->state;
    const char *cause = text_in(event, "cause");
    if (strcmp(cause, "explicit") == 0)
        run_add_symptom(reader->run, state->process, SYMPTOM_EXPLICIT, ns);
    else if (strcmp(cause, "limit") == 0 ||
             (strcmp(cause, "stress") != 0 && live >= CROWDED_SHARE * state->max_heap))
        run_add_crowding(reader->run, state->process, ns, live, state->max_heap);
    else if (strcmp(cause, "growth") == 0 &&
             number_in(event, "premarked_bytes") < LEAST_PREMARKED_SHARE * live)
        run_add_symptom(reader->run, state->process, SYMPTOM_UNFINISHED, ns);
}

/* An assist holds up only its own thread, so its cost is shared among those that run side by side.
 */
static void add_assist(struct reader *reader, const json_t *event, double ns) {
    struct state *state = reader->state;
    state->assistants |= UINT64_C(1)
                         << (int)fmod(fmax(number_in(event, "thread"), 0), THREAD_SLOTS);
    double threads = fmin(__builtin_popcountll(state->assistants), fmax(state->gc_threads, 1));
    run_add_symptom(reader->run, state->process, SYMPTOM_ASSIST, ns / threads);
}

static void add_collection(struct reader *reader, const json_t *event, bool is_major, int64_t start,
                           double ns) {
    struct state *state = reader->state;
    struct run *run = reader->run;
    allocation_add_collection(&state->allocation, fmax(number_in(event, "allocated_bytes"), 0));
    state->is_libyak |= !*text_in(event, "mode");
    double promoted = number_in(event, is_major ? "promoted_bytes" : "survived_bytes");
    if (isnan(promoted))
        run_lacks(run, ASPECT_PROMOTION, "the log does not give what survived");
    else
        run->promoted_bytes += promoted;
    if (!is_major)
        return;
    /* The pages in use include their gaps, so they stand for the live data only as a last resort.
     */
    double live = number_in(event, "survived_bytes");
    live = isnan(live) ? number_in(event, "heap_after") : live;
    run_add_live_size(run, state->process, start, live);
    add_symptoms(reader, event, live, ns);
}

/* ---- Lines ---- */

static void add_sizes(struct reader *reader, const json_t *event, int64_t time, bool is_epoch) {
    struct state *state = reader->state;
    double before = number_in(event, "heap_before");
    double after = number_in(event, "heap_after");
    if (isnan(before) || isnan(after))
        run_lacks(reader->run, ASPECT_HEAP, "the log does not give the heap's size");
    else
        run_add_heap(reader->run, state->process, time, before, after, is_epoch);
    state->heap_after = after;
    if (isnan(number_in(event, "allocated_bytes")))
        run_lacks(reader->run, ASPECT_ALLOCATION, "the log does not give what was allocated");
}

static enum reading read_pause(struct reader *reader, const json_t *event, const char *kind) {
    const struct state *state = reader->state;
    bool is_epoch = strcmp(kind, EPOCH_KIND) == 0;
    bool is_mark = strcmp(kind, "mark") == 0;
    bool is_assist = is_mark && strcmp(text_in(event, "cause"), "assist") == 0;
    int64_t start = scan_time(number_in(event, "start_ns"));
    double ns = number_in(event, "pause_ns");
    const char *cause = text_in(event, is_epoch ? "name" : "cause");
    if (start == NO_TIME || !format_add_pause(reader, state->process, is_assist ? "assist" : kind,
                                              is_assist ? NULL : cause, start, ns))
        return LINE_DAMAGED;
    if (is_epoch)
        add_epochs(reader, event, 1, ns);
    else if (is_assist)
        add_assist(reader, event, ns);
    else if (!is_mark)
        add_collection(reader, event, strcmp(kind, "major") == 0, start, ns);
    if (!is_epoch && !is_mark)
        check_order(reader, event);
    add_sizes(reader, event, start + scan_time(ns), is_epoch);
    return LINE_READ;
}

/* `pauses` has, for each epoch, the time since the last one's start and then its own length. */
static enum reading read_small_epochs(struct reader *reader, const json_t *event) {
    const struct state *state = reader->state;
    const json_t *pauses = json_object_get(event, "pauses");
    const char *name = text_in(event, "name");
    double start = number_in(event, "start_ns");
    double total = 0;
    int64_t last_start = NO_TIME;
    size_t count = 0;
    for (; 2 * count + 1 < json_array_size(pauses); count++) {
        const json_t *step = json_array_get(pauses, 2 * count);
        const json_t *length = json_array_get(pauses, 2 * count + 1);
        start += json_number_value(step);
        if (!json_is_number(step) || !json_is_number(length) || scan_time(start) == NO_TIME ||
            !format_add_pause(reader, state->process, EPOCH_KIND, name, scan_time(start),
                              json_number_value(length)))
            break;
        total += json_number_value(length);
        last_start = scan_time(start);
    }
    if (count) {
        add_epochs(reader, event, (double)count, total);
        add_sizes(reader, event, last_start, true);
    }
    return count && 2 * count == json_array_size(pauses) ? LINE_READ : LINE_DAMAGED;
}

static enum reading read_event(struct reader *reader, const json_t *event) {
    struct state *state = reader->state;
    const char *kind = text_in(event, "event");
    bool is_batch = strcmp(kind, "epochs") == 0;
    if (is_batch || strcmp(kind, EPOCH_KIND) == 0 || strcmp(kind, "mark") == 0 ||
        strcmp(kind, "minor") == 0 || strcmp(kind, "major") == 0) {
        if (!state->has_process) {
            begin_process(reader, TYPE_YAK);
            reader->run->processes.items[state->process].starts_late = true;
        }
        return is_batch ? read_small_epochs(reader, event) : read_pause(reader, event, kind);
    }
    if (!*kind || !state->has_process)
        return LINE_FOREIGN;
    if (strcmp(kind, "exit") == 0) {
        state->total_at_exit = number_in(event, "total_allocated_bytes");
        return run_note_time(reader->run, state->process, scan_time(number_in(event, "at_ns")))
                   ? LINE_READ
                   : LINE_DAMAGED;
    }
    yak_profile_read(reader->run, &state->sites, event);
    return json_object_get(event, "pause_ns") ? LINE_DAMAGED
                                              : LINE_READ; /* a later version's pause */
}

static enum reading read_line(struct reader *reader, const char *line) {
    const char *brace = strchr(line, '{');
    if (!brace || !(strstr(brace, "\"event\"") || strstr(brace, "\"yak-log\"")))
        return strstr(line, "\"heap_before\":") ? LINE_DAMAGED : LINE_FOREIGN;
    for (int tries = 0; brace && tries < MOST_BRACES_TRIED;
         tries++, brace = strchr(brace + 1, '{')) {
        json_t *object = json_loads(brace, JSON_DISABLE_EOF_CHECK, NULL);
        enum reading reading = strcmp(text_in(object, "format"), "yak-log") == 0
                                   ? read_header(reader, object)
                                   : read_event(reader, object);
        json_decref(object);
        if (reading != LINE_FOREIGN) {
            const char *first = strstr(line, "\"start_ns\""); /* a line may have lost its end */
            reader->lost_events += first && strstr(first + 1, "\"start_ns\"");
            return reading;
        }
    }
    return strstr(line, "\"start_ns\"") || strstr(line, "\"yak-log\"") ? LINE_DAMAGED
                                                                       : LINE_FOREIGN;
}

const struct format format_yak = {sizeof(struct state), read_line, finish};
