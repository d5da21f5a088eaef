/* HotSpot's log up to JDK 8. A pause is a pair of brackets that ends with its length:
 *
 *   0.512: [GC (Allocation Failure) [PSYoungGen: 30K->5K(38K)] 30K->6K(120K), 0.0100000 secs]
 *
 * Each flag for more detail puts more text inside, often whole lines of it, and concurrent threads
 * write their own brackets in the middle. So the brackets are matched across lines, and only what
 * lies directly in the outer pair is taken for the pause's. */
#include "tools/logs/jvm.h"
#include "tools/logs/scan.h"
#include "tools/support/text.h"

#include <ctype.h>
#include <string.h>

#define OVERLAP_NS 2e6 /* that the rounding of two pauses' times can explain */
#define UNNAMED_MARK "Initial Mark or Remark"

struct stamp {
    int64_t time; /* the uptime, or else the date's */
    struct date date;
};

struct state {
    struct jvm jvm;
    bool has_header, is_rotated; /* since the last pause */
    enum collector_type header_type;
    int64_t first_time, last_end; /* of the process's pauses */

    size_t depth; /* of brackets, and 0 outside a pause */
    struct jvm_pause pause;
    struct stamp stamp;
    enum collector_type type; /* that the pause's text gives away */
    bool has_occupancy;       /* in place of a change of the heap's size */
    struct heap_change young;
    bool awaits_heap; /* G1 gives it some lines after the pause */
};

static void set_text(char field[NAME_BYTES], const char *text) {
    scan_copy(field, NAME_BYTES, text, text + strlen(text));
}

/* ---- Times and processes ---- */

/* "2026-01-01T00:00:01.000+0000: 1.000: #3: ", or any of the three. */
static struct stamp stamp_before(const char *line, const char *end) {
    struct stamp stamp = {NO_TIME, NO_DATE};
    for (int field = 0; field < 3; field++) {
        while (end > line && isblank((unsigned char)end[-1]))
            end--;
        if (end == line || *--end != ':')
            break;
        const char *start = end;
        while (start > line && end - start < 32 && strchr(DIGITS "#.,:+-TZ", start[-1]))
            start--;
        const char *at = start;
        double seconds;
        if (scan_date(&at, &stamp.date))
            break;
        if (stamp.time == NO_TIME && end - start > 4 && strchr(".,", end[-4]) &&
            scan_number(&at, &seconds) && at == end)
            stamp.time = scan_time(seconds * NS_PER_SECOND);
        end = start;
    }
    if (stamp.time == NO_TIME)
        stamp.time = stamp.date.unix_ns;
    return stamp;
}

/* A file of a rotated set goes on from the last unless a gap shows that one between is missing. */
static bool breaks_off(const struct reader *reader, int64_t start) {
    const struct state *state = reader->state;
    if (start == NO_TIME || state->last_end == NO_TIME)
        return false;
    double gap = (double)start - (double)state->last_end;
    return gap < -OVERLAP_NS || (reader->is_new_file && gap > LATE_NS &&
                                 gap > (double)(state->last_end - state->first_time) / 2);
}

static void choose_process(struct reader *reader, int64_t start) {
    struct state *state = reader->state;
    bool is_uptime = start != NO_TIME && state->stamp.time != state->stamp.date.unix_ns;
    bool is_fresh = state->has_header && !state->is_rotated;
    bool is_late = !is_fresh && (state->is_rotated || (is_uptime && (double)start > LATE_NS));
    if (!state->jvm.is_open || is_fresh ||
        (breaks_off(reader, start) && format_note_break(reader, is_late))) {
        jvm_begin(reader, &state->jvm, is_late);
        run_note_time(reader->run, state->jvm.process, is_uptime && !is_late ? 0 : NO_TIME);
        state->first_time = NO_TIME;
    }
    if (state->has_header)
        jvm_note_type(reader, &state->jvm, state->header_type);
    state->first_time = state->first_time == NO_TIME ? start : state->first_time;
    state->has_header = state->is_rotated = reader->is_new_file = false;
}

/* ---- Pauses ---- */

static void add_promotion(struct reader *reader, double young_freed, struct heap_change heap) {
    struct state *state = reader->state;
    double promoted = young_freed - (heap.before - heap.after);
    state->jvm.has_promotion |= !isnan(promoted);
    if (strcmp(state->pause.kind, YOUNG) == 0)
        reader->run->promoted_bytes += fmax(promoted, 0);
}

/* Another thread's text can come between a pause and its stamp. It then follows the one before. */
static void close_pause(struct reader *reader, double ns, bool is_stamped_at_end) {
    struct state *state = reader->state;
    struct jvm_pause *pause = &state->pause;
    int64_t time = state->stamp.time;
    state->depth = 0;
    if (ns > 1e15) {
        reader->lost_events++;
        return;
    }
    pause->ns = ns;
    pause->start = time != NO_TIME && is_stamped_at_end ? time - scan_time(ns) : time;
    choose_process(reader, pause->start);
    if (time == NO_TIME && state->jvm.has_pause)
        pause->start = state->last_end;
    if (state->has_occupancy && isnan(pause->heap.before) && strcmp(pause->kind, YOUNG) == 0) {
        set_text(pause->kind, UNNAMED_MARK);
        state->type = TYPE_CMS;
    }
    jvm_note_type(reader, &state->jvm, state->type);
    if (state->stamp.date.unix_ns != NO_TIME)
        run_note_date(reader->run, state->jvm.process, time, state->stamp.date);
    else if (pause->start != NO_TIME)
        run_note_date(reader->run, state->jvm.process, pause->start + scan_time(ns), reader->date);
    if (!jvm_add_pause(reader, &state->jvm, pause)) {
        reader->lost_events++;
        return;
    }
    state->last_end = pause->start == NO_TIME ? NO_TIME : pause->start + scan_time(ns);
    add_promotion(reader, state->young.before - state->young.after, pause->heap);
    state->awaits_heap = isnan(pause->heap.before) && state->type == TYPE_G1;
}

/* The kind of pause that the text after a bracket begins, or NULL. Moves `*at` past its name. */
static const char *scan_opening(const char **at, bool is_stamped) {
    static const char *const glued[] = {"Adaptive", "TLAB", "Before", "Desired",
                                        "{",        "(",    "[",      "--"};
    if (starts_with(*at, "Full GC"))
        return scan_text(at, "Full GC") ? FULL : NULL;
    if (!starts_with(*at, "GC"))
        return NULL;
    const char *next = *at + strlen("GC");
    const char *kind = scan_text(&next, "pause")     ? YOUNG
                       : scan_text(&next, "remark")  ? REMARK
                       : scan_text(&next, "cleanup") ? "Cleanup"
                                                     : NULL;
    const char *rest = next + strspn(next, " \t");
    if (starts_with(rest, "concurrent") || starts_with(rest, "Worker") ||
        starts_with(rest, "ref-proc"))
        return NULL;
    bool is_pause = kind || is_stamped || !*rest || isdigit((unsigned char)*rest);
    for (size_t i = 0; i < COUNT_OF(glued); i++)
        is_pause |= starts_with(rest, glued[i]);
    if (!is_pause)
        return NULL;
    *at = next;
    return kind ? kind : YOUNG;
}

static const char *open_pause(struct state *state, const char *at, const char *kind, bool is_g1,
                              struct stamp stamp) {
    state->depth = 1;
    state->pause = (struct jvm_pause){.heap = NO_CHANGE};
    state->stamp = stamp;
    state->type = is_g1 ? TYPE_G1 : TYPE_HOTSPOT;
    state->young = NO_CHANGE;
    state->has_occupancy = state->awaits_heap = false;
    for (char text[NAME_BYTES]; scan_parentheses(&at, text, sizeof text);) {
        if (strcmp(text, "mixed") == 0 || strcmp(text, "partial") == 0)
            kind = MIXED;
        else if (isupper((unsigned char)*text) && !*state->pause.cause)
            set_text(state->pause.cause, text);
    }
    if (starts_with(state->pause.cause, "CMS Initial") ||
        starts_with(state->pause.cause, "CMS Final")) {
        kind = strstr(state->pause.cause, "Initial") ? "Initial Mark" : REMARK;
        state->type = TYPE_CMS;
    }
    set_text(state->pause.kind, kind);
    return at;
}

/* What a bracket inside a pause says of it. */
static void read_part(struct state *state, const char *at) {
    static const struct {
        const char *name, *kind;
        enum collector_type type;
    } parts[] = {{"CMS-initial-mark", "Initial Mark", TYPE_CMS},
                 {"CMS-remark", REMARK, TYPE_CMS},
                 {"YG occupancy", REMARK, TYPE_CMS},
                 {"CMS-concurrent", NULL, TYPE_CMS},
                 {"CMS Perm", NULL, TYPE_CMS},
                 {"CMS", FULL, TYPE_CMS},
                 {"Tenured", FULL, TYPE_SERIAL},
                 {"PSYoungGen", NULL, TYPE_PARALLEL}};
    at += starts_with(at, "1 ") ? 2 : 0;
    at += starts_with(at, "AS") ? 2 : 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (starts_with(at, parts[i].name)) {
            state->type = parts[i].type;
            if (parts[i].kind && strcmp(state->pause.kind, YOUNG) == 0)
                set_text(state->pause.kind, parts[i].kind);
            return;
        }
}

/* Returns where to go on. A young collection inside a remark is part of that pause. */
static const char *read_bracket(struct reader *reader, const char *line, const char *bracket) {
    struct state *state = reader->state;
    const char *at = bracket + 1;
    if (starts_with(at, "0x")) /* an address range, which a parenthesis closes */
        return at;
    bool may_open = starts_with(at, "GC") || starts_with(at, "Full GC");
    struct stamp stamp = may_open ? stamp_before(line, bracket) : (struct stamp){0};
    const char *kind = may_open ? scan_opening(&at, stamp.time != NO_TIME) : NULL;
    bool is_g1 = kind && at - bracket > (ptrdiff_t)strlen("[GC") && strcmp(kind, FULL) != 0;
    bool is_inner =
        state->depth == 1 && !is_g1 && state->type != TYPE_G1 &&
        (strcmp(state->pause.kind, REMARK) == 0 || memrchr(line, '[', (size_t)(bracket - line)));
    if (kind && !is_inner) {
        reader->lost_events += state->depth > 0;
        return open_pause(state, at, kind, is_g1, stamp);
    }
    if (kind && strcmp(kind, FULL) == 0)
        set_text(state->pause.kind, FULL);
    if (state->depth) {
        state->depth++;
        read_part(state, at);
    }
    return at;
}

/* The first change inside a part is the young generation's, and the first outside the heap's. */
static const char *read_number(struct reader *reader, const char *at) {
    struct state *state = reader->state;
    const char *next = at;
    struct heap_change change;
    double value;
    if (jvm_scan_change(&next, &change)) {
        struct heap_change *place = state->depth == 1 ? &state->pause.heap : &state->young;
        if (isnan(place->before))
            *place = change;
    } else if (state->depth == 1 && scan_size(&next, &value) && *next == '(') {
        state->has_occupancy = true;
    } else if (state->depth == 1 && scan_number(&next, &value) && scan_text(&next, "secs]")) {
        close_pause(reader, value * NS_PER_SECOND, false);
    } else {
        next = at + strspn(at, DIGITS);
    }
    return next;
}

static void read_remark(struct state *state, const char *at) {
    static const char *const failures[] = {"concurrent mode failure", "concurrent mode interrupted",
                                           "promotion failed"};
    for (size_t i = 0; i < COUNT_OF(failures); i++)
        if (starts_with(at, failures[i]) && !strstr(state->pause.cause, "System"))
            set_text(state->pause.cause, failures[i]);
}

/* Whether the line has the end of a pause, with no bracket open for it. */
static bool has_stray_end(const char *at) {
    size_t depth = 0;
    for (const char *start = at; *(at += strcspn(at, "[]")); at++) {
        if (*at == '[')
            depth++;
        else if (depth)
            depth--;
        else if (at - start >= 6 && starts_with(at - 5, " secs]") && isdigit((unsigned char)at[-6]))
            return true;
    }
    return false;
}

static enum reading read_brackets(struct reader *reader, const char *line) {
    struct state *state = reader->state;
    bool is_ours = state->depth > 0;
    for (const char *at = line; *(at += strcspn(at, state->depth ? "[](" DIGITS : "["));) {
        const char *found = at++;
        if (*found == '[')
            at = read_bracket(reader, line, found);
        else if (*found == ']')
            state->depth -= state->depth > 1;
        else if (*found == '(')
            read_remark(state, at);
        else
            at = read_number(reader, found);
        is_ours |= state->depth > 0;
    }
    if (is_ours)
        return LINE_READ;
    return strstr(line, " secs]") && has_stray_end(line) ? LINE_DAMAGED : LINE_FOREIGN;
}

/* ---- Lines that stand alone ---- */

/* "[Eden: 24M(24M)->0B(13M) Survivors: 0B->3M Heap: 24M(64M)->4M(64M)]", or before JDK 7u2 just
 * "[ 24M->4M(64M)]". */
static bool read_g1_heap(struct reader *reader, const char *line) {
    struct state *state = reader->state;
    struct heap_change eden = NO_CHANGE;
    struct heap_change survivors = NO_CHANGE;
    struct heap_change heap;
    const char *at = line;
    bool is_found = scan_past(&at, "[Eden:")
                        ? jvm_scan_change(&at, &eden) && scan_past(&at, "Survivors:") &&
                              jvm_scan_change(&at, &survivors) && scan_past(&at, "Heap:")
                        : scan_past(&at, "[");
    if (!is_found || !jvm_scan_change(&at, &heap))
        return false;
    state->awaits_heap = false;
    jvm_add_heap(reader, &state->jvm, state->last_end, heap, strcmp(state->pause.kind, MIXED) == 0);
    add_promotion(reader, eden.before - eden.after + survivors.before - survivors.after, heap);
    return true;
}

/* Shenandoah's backport writes "[Pause Full 9M->3M(64M), 3.341 ms]" when a phase has ended. */
static enum reading read_shenandoah(struct reader *reader, const char *line, const char *bracket) {
    struct state *state = reader->state;
    const char *at = bracket + 1;
    bool is_pause = scan_text(&at, "Pause ");
    const char *end = at + strcspn(at, "(," DIGITS);
    char text[NAME_BYTES];
    scan_copy(text, sizeof text, at, end);
    struct stamp stamp = stamp_before(line, bracket);
    struct heap_change heap = NO_CHANGE;
    double ms;
    for (char remark[NAME_BYTES]; scan_parentheses(&end, remark, sizeof remark);)
        continue;
    jvm_scan_change(&end, &heap);
    if (!scan_text(&end, ",") || !scan_number(&end, &ms) || !scan_text(&end, "ms]"))
        return is_pause && !scan_text(&end, "start]") && stamp.time != NO_TIME ? LINE_DAMAGED
                                                                               : LINE_FOREIGN;
    if (is_pause) {
        reader->lost_events += state->depth > 0;
        open_pause(state, "", text, false, stamp);
        if (strcmp(text, "Degenerated GC") == 0)
            set_text(state->pause.cause, "Allocation Failure");
        state->type = TYPE_SHENANDOAH;
        state->pause.heap = heap;
        close_pause(reader, ms * NS_PER_MS, true);
    } else if (state->jvm.is_open && run_note_time(reader->run, state->jvm.process, stamp.time)) {
        jvm_add_heap(reader, &state->jvm, stamp.time, heap, strstr(text, "cleanup"));
    }
    return LINE_READ;
}

static bool read_header(struct reader *reader, const char *line) {
    static const char *const flags[TYPE_COUNT] = {[TYPE_SERIAL] = "+UseSerialGC",
                                                  [TYPE_PARALLEL] = "+UseParallel",
                                                  [TYPE_CMS] = "+UseConcMarkSweepGC",
                                                  [TYPE_G1] = "+UseG1GC",
                                                  [TYPE_SHENANDOAH] = "+UseShenandoahGC"};
    struct state *state = reader->state;
    if (strstr(line, "GC log file created")) {
        state->is_rotated = true;
    } else if (strstr(line, " VM (") && strstr(line, " JRE (")) {
        state->has_header = true;
        state->header_type = TYPE_HOTSPOT;
    } else if (strstr(line, "CommandLine flags:")) {
        for (enum collector_type type = TYPE_SERIAL; type <= TYPE_SHENANDOAH; type++)
            state->header_type = strstr(line, flags[type]) ? type : state->header_type;
    } else {
        return false;
    }
    return true;
}

static enum reading read_line(struct reader *reader, const char *line) {
    struct state *state = reader->state;
    if (read_header(reader, line) ||
        (!reader->pause_count && !reader->why_empty &&
         (strstr(line, "application threads were stopped") || strstr(line, "eden space")))) {
        reader->why_empty = "this HotSpot log has no pause. If the program did collect, log with "
                            "-Xlog:gc*, or up to JDK 8 with -verbose:gc";
        if (!state->depth)
            return LINE_READ;
    }
    if (state->awaits_heap && strstr(line, "->") && read_g1_heap(reader, line))
        return LINE_READ;
    const char *phase = strstr(line, "[Pause ");
    phase = phase ? phase : strstr(line, "[Concurrent ");
    enum reading reading = phase ? read_shenandoah(reader, line, phase) : LINE_FOREIGN;
    return reading == LINE_FOREIGN ? read_brackets(reader, line) : reading;
}

static void finish(struct reader *reader) {
    struct state *state = reader->state;
    reader->is_in_event = state->depth > 0;
    jvm_end(reader, &state->jvm);
}

const struct format format_jdk8 = {sizeof(struct state), read_line, finish};
