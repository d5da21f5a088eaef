/* yak's own log: see docs/log.md. */
#include "base/event_log.h"
#include "tools/logs/format.h"
#include "tools/logs/scan.h"
#include "tools/logs/yak_json.h"
#include "tools/logs/yak_profile.h"

#include <string.h>

enum {
    MOST_BRACES_TRIED = 8 /* in what the program wrote before the log's part of the line */
};

struct state {
    bool has_process;
    size_t process;
    double epoch_bytes; /* allocated since the last collection, which counts them again */
    struct site_names sites;
};

static void finish(struct reader *reader) {
    struct state *state = reader->state;
    reader->run->allocated_bytes += state->epoch_bytes;
    yak_profile_forget(&state->sites);
    *state = (struct state){0};
}

static void begin_process(struct reader *reader) {
    finish(reader);
    *(struct state *)reader->state =
        (struct state){true, run_add_process(reader->run, "yak"), .epoch_bytes = 0};
}

static enum reading read_header(struct reader *reader, const json_t *header) {
    double version = number_in(header, "version");
    if (version > EVENT_LOG_VERSION)
        reader->refusal = formatted(
            "its format is version %.0f, and this yak reads up to version %d: use a newer yak",
            version, EVENT_LOG_VERSION);
    if (isnan(version))
        return LINE_DAMAGED;
    begin_process(reader);
    run_note_time(reader->run, ((struct state *)reader->state)->process, 0);
    reader->run->has_stock_lua |= strcmp(text_in(header, "collector"), "lua") == 0;
    if (reader->run->has_stock_lua)
        run_lacks(reader->run, ASPECT_PROMOTION, "Lua's own collector does not count it");
    else if (strcmp(text_in(header, "collector"), "yak") != 0)
        run_lacks(reader->run, ASPECT_PROMOTION, "the collector has no generations");
    return LINE_READ;
}

static void add_epoch(struct reader *reader, const json_t *event) {
    struct epoch_total *total = run_epoch_named(reader->run, text_in(event, "name"));
    double allocated = fmax(number_in(event, "allocated_bytes"), 0);
    total->count++;
    total->pause_ns += number_in(event, "pause_ns");
    total->allocated_bytes += allocated;
    total->escaped_bytes += fmax(number_in(event, "escaped_bytes"), 0);
    ((struct state *)reader->state)->epoch_bytes += allocated;
    const json_t *escapes = json_object_get(event, "escapes");
    for (size_t i = 0; i < json_array_size(escapes); i++)
        if (number_in(json_array_get(escapes, i), "depth") < 1)
            reader->run->promoted_bytes += fmax(number_in(json_array_get(escapes, i), "bytes"), 0);
}

static void add_collection(struct reader *reader, const json_t *event) {
    struct run *run = reader->run;
    run->allocated_bytes += fmax(number_in(event, "allocated_bytes"), 0);
    ((struct state *)reader->state)->epoch_bytes = 0;
    bool is_minor = strcmp(text_in(event, "event"), "minor") == 0;
    double promoted = number_in(event, is_minor ? "survived_bytes" : "promoted_bytes");
    if (isnan(promoted))
        run_lacks(run, ASPECT_PROMOTION, "the log does not give what survived");
    else
        run->promoted_bytes += promoted;
}

static enum reading read_event(struct reader *reader, const json_t *event) {
    struct state *state = reader->state;
    const char *kind = text_in(event, "event");
    if (state->has_process)
        yak_profile_read(reader->run, &state->sites, event);
    bool is_epoch = strcmp(kind, "epoch") == 0;
    bool is_mark = strcmp(kind, "mark") == 0;
    if (!is_epoch && !is_mark && strcmp(kind, "minor") != 0 && strcmp(kind, "major") != 0)
        return *kind && state->has_process ? LINE_READ : LINE_FOREIGN;
    if (!state->has_process)
        begin_process(reader);
    struct run *run = reader->run;
    int64_t start = scan_time(number_in(event, "start_ns"));
    double ns = number_in(event, "pause_ns");
    if (start == NO_TIME || !run_add_pause(run, state->process, kind,
                                           is_epoch ? text_in(event, "name") : NULL, start, ns))
        return LINE_DAMAGED;
    double before = number_in(event, "heap_before");
    double after = number_in(event, "heap_after");
    if (isnan(before) || isnan(after))
        run_lacks(run, ASPECT_HEAP, "the log does not give the heap's size");
    else
        run_add_heap(run, state->process, start + scan_time(ns), before, after, is_epoch);
    if (isnan(number_in(event, "allocated_bytes")))
        run_lacks(run, ASPECT_ALLOCATION, "the log does not give what was allocated");
    if (!is_mark)
        (is_epoch ? add_epoch : add_collection)(reader, event);
    return LINE_READ;
}

static enum reading read_line(struct reader *reader, const char *line) {
    const char *brace = strchr(line, '{');
    if (!brace || !(strstr(brace, "\"event\"") || strstr(brace, "\"yak-log\"")))
        return LINE_FOREIGN;
    for (int tries = 0; brace && tries < MOST_BRACES_TRIED;
         tries++, brace = strchr(brace + 1, '{')) {
        json_t *object = json_loads(brace, JSON_DISABLE_EOF_CHECK, NULL);
        enum reading reading = strcmp(text_in(object, "format"), "yak-log") == 0
                                   ? read_header(reader, object)
                                   : read_event(reader, object);
        json_decref(object);
        if (reading != LINE_FOREIGN)
            return reading;
    }
    return strstr(line, "\"start_ns\"") || strstr(line, "\"yak-log\"") ? LINE_DAMAGED
                                                                       : LINE_FOREIGN;
}

const struct format format_yak = {sizeof(struct state), read_line, finish};
