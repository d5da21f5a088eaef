/* HotSpot's unified logging, since JDK 9. A pause is a line that says so and has a length; its time
 * is the end:
 *
 *   [0.512s][info][gc] GC(3) Pause Young (Normal) (G1 Evacuation Pause) 24M->3M(64M) 2.345ms */
#include "tools/logs/decorators.h"
#include "tools/logs/jvm.h"
#include "tools/logs/scan.h"
#include "tools/support/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    MOST_OPEN = 256, /* processes that write to one log at a time */
    MOST_SKIPPED_NUMBERS = 8
};

/* Lines of different threads can be this far out of order. */
#define SLACK_NS 1e9
#define EXPLICIT_CAUSE "System.gc()"

struct writer {
    struct jvm jvm;
    double pid; /* or NAN */
    int64_t time;
    bool is_announced; /* -Xlog:gc* says that a pause begins, before the line with its length */
    double number, last_young; /* the highest of any collection, and of a young or full one */
    double region_bytes, old_growth;
    char causes[2][NAME_BYTES]; /* of the concurrent cycle, and of a minor one of ZGC beside it */
    struct jvm_pause held;      /* it may turn out to be part of the next */
    double held_number;         /* NAN if there is none */
};

struct state {
    LIST(struct writer) writers;
    size_t newest;
    double region_bytes; /* that came before the name of the collector */
};

/* ---- Processes ---- */

static void release(struct reader *reader, struct writer *writer) {
    if (!isnan(writer->held_number) && !jvm_add_pause(reader, &writer->jvm, &writer->held))
        reader->lost_events++;
    writer->held_number = NAN;
}

static void end_process(struct reader *reader, struct writer *writer) {
    release(reader, writer);
    jvm_end(reader, &writer->jvm);
}

static void restart(struct reader *reader, struct writer *writer, bool starts_late) {
    end_process(reader, writer);
    *writer = (struct writer){
        .pid = writer->pid, .time = NO_TIME, .number = NAN, .last_young = NAN, .held_number = NAN};
    jvm_begin(reader, &writer->jvm, starts_late);
    if (!reader->why_empty)
        reader->why_empty = "this HotSpot log has no pause. If the program did collect, log with "
                            "-Xlog:gc*, since pauses have the tags gc and gc+phases";
}

static struct writer *with_pid(struct state *state, double pid) {
    for (size_t i = 0; !isnan(pid) && i < state->writers.count; i++)
        if (fabs(state->writers.items[i].pid - pid) < 0.5)
            return &state->writers.items[i];
    return NULL;
}

/* Without an id, a new process takes the place of the one before. */
static struct writer *begin_process(struct reader *reader, double pid, bool starts_late) {
    struct state *state = reader->state;
    struct writer *writer = with_pid(state, pid);
    if (!writer) {
        state->newest =
            state->writers.count && !isnan(pid) ? (state->newest + 1) % MOST_OPEN : state->newest;
        if (state->newest == state->writers.count)
            LIST_PUSH(&state->writers, ((struct writer){.held_number = NAN}));
        writer = &state->writers.items[state->newest];
    }
    writer->pid = pid;
    restart(reader, writer, starts_late);
    return writer;
}

static void note_break(struct reader *reader, struct writer *writer, double number) {
    release(reader, writer);
    if (format_note_break(reader, number > 0))
        restart(reader, writer, number > 0);
    writer->number = number;
}

/* A lone id is taken for the process's only if the line that named the collector had it too. That
 * line comes from a thread that logs no collection. */
static struct writer *writer_of(struct reader *reader, const struct decorators *decorators,
                                double number) {
    struct state *state = reader->state;
    struct writer *writer = with_pid(state, decorators->id);
    if (!writer && (decorators->has_pid || !state->writers.count))
        writer = begin_process(reader, decorators->has_pid ? decorators->id : NAN, number > 0);
    writer = writer ? writer : &state->writers.items[state->newest];
    bool goes_back = decorators->time != NO_TIME && writer->time != NO_TIME &&
                     (double)decorators->time + SLACK_NS < (double)writer->time;
    if (goes_back || number > writer->number + MOST_SKIPPED_NUMBERS)
        note_break(reader, writer, number);
    writer->number = fmax(writer->number, number);
    writer->time = decorators->time;
    return writer;
}

static bool note_time(struct reader *reader, const struct writer *writer,
                      const struct decorators *decorators) {
    run_note_date(reader->run, writer->jvm.process, decorators->time,
                  decorators->date.unix_ns == NO_TIME ? reader->date : decorators->date);
    return run_note_time(reader->run, writer->jvm.process, decorators->time);
}

/* ---- Pauses ---- */

static bool is_among(const char *text, const char *const *prefixes, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (starts_with(text, prefixes[i]))
            return true;
    return false;
}

/* The parentheses after the kind hold its cause, among remarks on what it does. */
static void read_remarks(const char **at, struct jvm_pause *pause) {
    static const char *const others[] = {"Normal",
                                         "Concurrent ",
                                         "Prepare Mixed",
                                         "Evacuation Failure",
                                         "unload classes",
                                         "process weakrefs",
                                         "update refs",
                                         "Major",
                                         "Minor",
                                         "Young",
                                         "Old",
                                         "Global",
                                         "GLOBAL",
                                         "YOUNG",
                                         "OLD"};
    for (char text[NAME_BYTES]; scan_parentheses(at, text, sizeof text);) {
        if (strcmp(text, MIXED) == 0)
            memcpy(pause->kind, MIXED, sizeof MIXED);
        else if (!*pause->cause && !is_among(text, others, COUNT_OF(others)))
            memcpy(pause->cause, text, sizeof text);
    }
}

static void guess_type(struct reader *reader, const struct jvm *jvm,
                       const struct jvm_pause *pause) {
    static const char *const of_z[] = {"Mark Start", "Mark End", "Relocate Start"};
    static const char *const of_shenandoah[] = {"Init ", "Final ", "Degenerated"};
    if (is_among(pause->kind, of_z, COUNT_OF(of_z)))
        jvm_note_type(reader, jvm, TYPE_Z);
    else if (is_among(pause->kind, of_shenandoah, COUNT_OF(of_shenandoah)))
        jvm_note_type(reader, jvm, TYPE_SHENANDOAH);
    else if (strncmp(pause->cause, "G1 ", 3) == 0)
        jvm_note_type(reader, jvm, TYPE_G1);
}

/* Serial and CMS log a full pause inside the young one that led to it, and CMS a young one inside a
 * remark. The inner one has the higher number but ends first. Both are one stop. */
static enum reading add_pause(struct reader *reader, struct writer *writer, struct jvm_pause *pause,
                              double number) {
    bool is_young = strcmp(pause->kind, YOUNG) == 0;
    bool holds_full = strcmp(writer->held.kind, FULL) == 0;
    if (writer->held_number > number && pause->ns >= writer->held.ns &&
        (holds_full ? is_young && writer->held_number < number + 2
                    : strcmp(pause->kind, REMARK) == 0)) {
        writer->held_number = NAN;
        if (holds_full)
            memcpy(pause->kind, FULL, sizeof FULL);
    } else if (is_young || strcmp(pause->kind, FULL) == 0 ||
               strcmp(pause->kind, "Init Mark") == 0) {
        if (number < writer->last_young + (is_young ? 0.5 : -0.5))
            note_break(reader, writer, number);
        writer->last_young = number;
    }
    release(reader, writer);
    guess_type(reader, &writer->jvm, pause);
    if (strcmp(pause->kind, YOUNG) == 0)
        reader->run->promoted_bytes += fmax(writer->old_growth, 0);
    writer->old_growth = 0;
    if (strcmp(pause->kind, FULL) != 0 && strcmp(pause->cause, "CMS Final Remark") != 0)
        return jvm_add_pause(reader, &writer->jvm, pause) ? LINE_READ : LINE_DAMAGED;
    writer->held = *pause;
    writer->held_number = number;
    return LINE_READ;
}

static enum reading read_pause(struct reader *reader, struct writer *writer, const char *at,
                               const struct decorators *decorators, double number, bool is_minor) {
    static const char *const subphases_of_z[] = {"Roots", "Weak Roots", "Mark Try", "Remap"};
    struct jvm_pause pause = {.heap = NO_CHANGE};
    const char *end = at + strcspn(at, "(" DIGITS);
    scan_copy(pause.kind, sizeof pause.kind, at, end);
    if (decorators->is_detail || is_among(pause.kind, subphases_of_z, COUNT_OF(subphases_of_z)))
        return LINE_READ;
    at = end;
    read_remarks(&at, &pause);
    bool is_bare = !at[strspn(at, " \t")];
    writer->is_announced = is_bare && !decorators->is_summary;
    if (is_bare)
        return writer->is_announced ? LINE_READ : LINE_DAMAGED;
    jvm_scan_change(&at, &pause.heap);
    double ms;
    if (!*pause.kind || !scan_number(&at, &ms) || !scan_text(&at, "ms") || ms > 1e9)
        return LINE_DAMAGED;
    pause.ns = ms * NS_PER_MS;
    pause.start = decorators->time == NO_TIME ? NO_TIME : decorators->time - scan_time(pause.ns);
    const char *cause = writer->causes[is_minor];
    if (*cause && (!*pause.cause || strcmp(pause.kind, "Degenerated GC") == 0))
        memcpy(pause.cause, cause, sizeof pause.cause);
    return add_pause(reader, writer, &pause, number);
}

/* ---- Other messages ---- */

static void read_old_sizes(struct reader *reader, struct writer *writer, const char *at) {
    static const struct {
        const char *name;
        enum collector_type type;
    } generations[] = {
        {"ParOldGen:", TYPE_PARALLEL}, {"Tenured:", TYPE_SERIAL}, {"CMS:", TYPE_CMS}};
    struct heap_change old;
    if (scan_text(&at, "Old regions:") && writer->region_bytes > 0 &&
        scan_number(&at, &old.before) && scan_text(&at, "->") && scan_number(&at, &old.after)) {
        writer->old_growth = (old.after - old.before) * writer->region_bytes;
        writer->jvm.has_promotion = true;
    }
    for (size_t i = 0; i < COUNT_OF(generations); i++)
        if (scan_text(&at, generations[i].name) && jvm_scan_change(&at, &old)) {
            writer->old_growth = old.after - old.before;
            writer->jvm.has_promotion = true;
            jvm_note_type(reader, &writer->jvm, generations[i].type);
        }
}

/* Shenandoah's concurrent phases and ZGC's cycles give the heap's size, which their pauses do not.
 */
static void read_cycle(struct reader *reader, struct writer *writer, const char *at, int64_t time) {
    bool is_minor = scan_text(&at, "Minor Collection");
    bool is_z =
        is_minor || scan_text(&at, "Major Collection") || scan_text(&at, "Garbage Collection");
    if (is_z) {
        jvm_note_type(reader, &writer->jvm, TYPE_Z);
        scan_parentheses(&at, writer->causes[is_minor], NAME_BYTES);
        reader->why_empty = "ZGC logs its pauses only with -Xlog:gc*, and this log has none";
    } else if (!scan_text(&at, "Concurrent ")) {
        read_old_sizes(reader, writer, at);
        return;
    }
    const char *arrow = strstr(at, "->");
    const char *sizes = arrow ? scan_word_before(at, arrow) : "";
    struct heap_change heap;
    if (!jvm_scan_change(&sizes, &heap))
        return;
    release(reader, writer);
    jvm_note_type(reader, &writer->jvm, TYPE_SHENANDOAH);
    jvm_add_heap(reader, &writer->jvm, time, heap,
                 is_z ? !is_minor : scan_text(&at, "cleanup") && !strstr(at, "(Young)"));
}

static enum reading read_collection(struct reader *reader, const char *at,
                                    const struct decorators *decorators, double number) {
    struct writer *writer = writer_of(reader, decorators, number);
    reader->is_new_file = false;
    if (!note_time(reader, writer, decorators))
        return LINE_DAMAGED;
    bool is_minor = scan_text(&at, "y:");
    if (!scan_text(&at, "Y:"))
        scan_text(&at, "O:");
    if (scan_text(&at, "Pause "))
        return read_pause(reader, writer, at, decorators, number, is_minor);
    read_cycle(reader, writer, at, decorators->time);
    return LINE_READ;
}

static enum collector_type type_named(const char *at) {
    static const char *const names[TYPE_COUNT] = {[TYPE_SERIAL] = "Serial",
                                                  [TYPE_PARALLEL] = "Parallel",
                                                  [TYPE_CMS] = "Concurrent Mark Sweep",
                                                  [TYPE_G1] = "G1",
                                                  [TYPE_SHENANDOAH] = "Shenandoah",
                                                  [TYPE_Z] = "The Z Garbage Collector"};
    for (enum collector_type type = TYPE_SERIAL; type <= TYPE_Z; type++)
        if (scan_text(&at, names[type]))
            return at[strspn(at, " \t")] ? TYPE_HOTSPOT : type;
    return TYPE_HOTSPOT;
}

static enum reading read_start(struct reader *reader, const char *line, const char *message,
                               enum collector_type type) {
    struct state *state = reader->state;
    struct decorators decorators = decorators_before(line, message);
    struct writer *writer = begin_process(reader, decorators.id, false);
    writer->region_bytes = state->region_bytes;
    state->region_bytes = 0;
    jvm_note_type(reader, &writer->jvm, type);
    note_time(reader, writer, &decorators);
    return LINE_READ;
}

/* For a message that has no collection's number. NULL if no line has begun a process. */
static struct writer *writer_at(struct reader *reader, const char *line, const char *message) {
    struct state *state = reader->state;
    struct writer *writer = with_pid(state, decorators_before(line, message).id);
    return writer || !state->writers.count ? writer : &state->writers.items[state->newest];
}

/* ZGC's "Allocation Stall (main) 1.5ms", and the sum of a cycle's delays in Shenandoah, which is
 * "12 of 71 ms (16.9%): <total>". Neither stops the world. */
static enum reading read_stall(struct reader *reader, const char *line) {
    const char *stall = strstr(line, "Allocation Stall (");
    if (!stall && !strstr(line, "%): <total>"))
        return LINE_FOREIGN;
    const char *end = strrchr(line, stall ? ')' : ']');
    const char *at = end ? end + 1 : line;
    const struct writer *writer = writer_at(reader, line, stall ? stall : at);
    double ms;
    if (!writer || !scan_number(&at, &ms) || !scan_text(&at, stall ? "ms" : "of"))
        return LINE_FOREIGN;
    if (ms > 0)
        run_add_symptom(reader->run, writer->jvm.process, SYMPTOM_ASSIST, ms * NS_PER_MS);
    return LINE_READ;
}

/* Shenandoah gives the cause of a cycle before it begins. */
static enum reading read_trigger(struct reader *reader, const char *line) {
    const char *at = strstr(line, "Trigger");
    struct writer *writer = at ? writer_at(reader, line, at) : NULL;
    if (!writer || jvm_type(reader, &writer->jvm) != TYPE_SHENANDOAH || !scan_past(&at, ": "))
        return LINE_FOREIGN;
    if (strstr(at, EXPLICIT_CAUSE))
        memcpy(writer->causes[0], EXPLICIT_CAUSE, sizeof EXPLICIT_CAUSE);
    else
        scan_copy(writer->causes[0], NAME_BYTES, at, at + strcspn(at, "(" DIGITS));
    return LINE_READ;
}

static enum reading read_line(struct reader *reader, const char *line) {
    struct state *state = reader->state;
    const char *at = line;
    double number;
    while (scan_past(&at, "GC(")) {
        const char *message = at - strlen("GC(");
        if (scan_number(&at, &number) && scan_text(&at, ")") && (*at == ' ' || *at == '\t')) {
            struct decorators decorators = decorators_before(line, message);
            enum reading reading = read_collection(reader, at, &decorators, number);
            const char *next = strstr(at, "GC("); /* a line may have lost its end */
            reader->lost_events += reading == LINE_READ && next && strstr(next, ") Pause ");
            return reading;
        }
    }
    at = line;
    if (scan_past(&at, "Using ") && type_named(at) != TYPE_HOTSPOT)
        return read_start(reader, line, at - strlen("Using "), type_named(at));
    at = line;
    /* Until JDK 14 this comes before the collector's name, and since then after it. */
    if (scan_past(&at, "Heap region size:"))
        return scan_size(&at, &state->region_bytes) ? LINE_READ : LINE_FOREIGN;
    if (state->writers.count && scan_past(&at, "Heap Region Size:"))
        return scan_size(&at, &state->writers.items[state->newest].region_bytes) ? LINE_READ
                                                                                 : LINE_FOREIGN;
    bool is_torn =
        scan_past(&at, "Pause ") && scan_past(&at, "M->") && scan_past(&at, "ms") && *at != ']';
    if (is_torn || strstr(line, "messages dropped due to async logging"))
        return LINE_DAMAGED;
    return read_stall(reader, line) == LINE_READ ? LINE_READ : read_trigger(reader, line);
}

static void finish(struct reader *reader) {
    struct state *state = reader->state;
    for (size_t i = 0; i < state->writers.count; i++) {
        end_process(reader, &state->writers.items[i]);
        reader->is_in_event |= state->writers.items[i].is_announced && reader->pause_count;
    }
    free(state->writers.items);
}

const struct format format_unified = {sizeof(struct state), read_line, finish};
