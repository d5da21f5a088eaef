/* Go's GODEBUG=gctrace=1. A cycle stops the world twice, with the concurrent marking in between:
 *
 *   gc 7 @0.104s 3%: 0.02+4.1+0.01 ms clock, 0.04+1/2/0+0.02 ms cpu, 18->19->9 MB, 20 MB goal, 2 P
 *
 * Nothing names the process, but each numbers its cycles, so interleaved ones can be told apart. */
#include "tools/logs/format.h"
#include "tools/logs/scan.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_OPEN = 256, /* processes that write to one log at a time */
    MOST_LOST_CYCLES = 3
};

/* The goal is twice the live data unless GOMEMLIMIT or GOGC holds it down. */
#define CROWDED_SHARE 0.75
#define LEAST_CROWDED_MB 16

struct cycle {
    double number, seconds;
    double first_ms, concurrent_ms, second_ms, assist_ms;
    double start_mb, end_mb, live_mb, goal_mb, processors;
    bool is_forced;
};

struct writer {
    size_t process;
    size_t turn; /* when it last wrote */
    struct cycle last;
};

struct state {
    LIST(struct writer) writers;
    size_t turn, latest;
    bool is_interleaved;
};

/* A note in parentheses may come before the colon. */
static bool scan_rest(const char *at, struct cycle *cycle) {
    char note[NAME_BYTES];
    double unused;
    if (!scan_text(&at, "s") || !scan_number(&at, &unused) || !scan_text(&at, "%"))
        return false;
    scan_parentheses(&at, note, sizeof note);
    if (!scan_text(&at, ":") || !scan_number(&at, &cycle->first_ms) || !scan_text(&at, "+") ||
        !scan_number(&at, &cycle->concurrent_ms) || !scan_text(&at, "+") ||
        !scan_number(&at, &cycle->second_ms) || !scan_text(&at, "ms clock,") ||
        !scan_number(&at, &unused) || !scan_text(&at, "+") ||
        !scan_number(&at, &cycle->assist_ms) || !scan_past(&at, "cpu,") ||
        !scan_number(&at, &cycle->start_mb) || !scan_text(&at, "->") ||
        !scan_number(&at, &cycle->end_mb) || !scan_text(&at, "->") ||
        !scan_number(&at, &cycle->live_mb) || !scan_text(&at, "MB,") ||
        !scan_number(&at, &cycle->goal_mb))
        return false;
    const char *end = strstr(at, " P");
    at = end ? scan_word_before(at, end) : "";
    cycle->is_forced = strstr(at, "(forced)");
    return scan_number(&at, &cycle->processors);
}

static bool may_follow(const struct cycle *cycle, const struct writer *writer, double most_lost) {
    double lost = cycle->number - writer->last.number - 1;
    return lost >= 0 && lost <= most_lost && cycle->seconds >= writer->last.seconds;
}

/* Of several that fit, the one whose live data is most alike. No total depends on the choice. */
static struct writer *writer_before(struct reader *reader, const struct cycle *cycle) {
    struct state *state = reader->state;
    struct writer *latest = state->writers.count ? &state->writers.items[state->latest] : NULL;
    if (!latest || (!state->is_interleaved && may_follow(cycle, latest, 0)))
        return latest;
    struct writer *best = NULL;
    for (struct writer *writer = state->writers.items;
         writer < state->writers.items + state->writers.count; writer++) {
        if (!may_follow(cycle, writer, 0))
            continue;
        if (best && state->is_interleaved)
            run_lacks(reader->run, ASPECT_UTILISATION,
                      "the log interleaves processes that it does not tell apart");
        if (!best ||
            fabs(writer->last.live_mb - cycle->live_mb) < fabs(best->last.live_mb - cycle->live_mb))
            best = writer;
    }
    state->is_interleaved |= best && best != latest;
    if (best || !may_follow(cycle, latest, MOST_LOST_CYCLES))
        return best;
    run_lacks(reader->run, ASPECT_ALLOCATION, "the log lacks some cycles");
    return latest;
}

/* Takes the place of the one that has been silent longest, if there is no other. */
static struct writer *begin_process(struct reader *reader, const struct cycle *cycle) {
    struct state *state = reader->state;
    struct run *run = reader->run;
    if (state->writers.count < MOST_OPEN)
        LIST_PUSH(&state->writers, (struct writer){0});
    struct writer *writer = state->writers.items;
    for (size_t i = 1; i < state->writers.count; i++)
        writer = state->writers.items[i].turn < writer->turn ? &state->writers.items[i] : writer;
    bool is_late = cycle->number > 1;
    *writer = (struct writer){run_add_process(run, "Go", TYPE_GO),
                              .last.live_mb = is_late ? cycle->start_mb : 0};
    run->processes.items[writer->process].starts_late = is_late;
    run_note_time(run, writer->process, is_late ? NO_TIME : 0);
    run_lacks(run, ASPECT_PROMOTION, "Go's collector has no generations");
    return writer;
}

static void add_symptoms(struct run *run, const struct writer *writer, const struct cycle *cycle) {
    double ns = (cycle->first_ms + cycle->concurrent_ms + cycle->second_ms) * NS_PER_MS;
    double live_mb = writer->last.live_mb;
    if (cycle->is_forced)
        run_add_symptom(run, writer->process, SYMPTOM_EXPLICIT, ns);
    else if (writer->turn && live_mb >= LEAST_CROWDED_MB &&
             live_mb >= CROWDED_SHARE * cycle->goal_mb)
        run_add_crowding(run, writer->process, ns, live_mb * MIB, cycle->goal_mb * MIB);
    else if (cycle->assist_ms > 0)
        run_add_symptom(run, writer->process, SYMPTOM_ASSIST,
                        cycle->assist_ms * NS_PER_MS / fmax(cycle->processors, 1));
}

static enum reading add(struct reader *reader, const struct cycle *cycle) {
    struct state *state = reader->state;
    struct run *run = reader->run;
    struct writer *writer = writer_before(reader, cycle);
    writer = writer ? writer : begin_process(reader, cycle);
    double start = cycle->seconds * NS_PER_SECOND;
    int64_t second_start = scan_time(start + (cycle->first_ms + cycle->concurrent_ms) * NS_PER_MS);
    const char *cause = cycle->is_forced ? "forced" : NULL;
    if (second_start == NO_TIME || !run_note_time(run, writer->process, scan_time(start)))
        return LINE_DAMAGED;
    run_note_date(run, writer->process, second_start, reader->date);
    if (!format_add_pause(reader, writer->process, "sweep termination", cause, scan_time(start),
                          cycle->first_ms * NS_PER_MS) ||
        !format_add_pause(reader, writer->process, "mark termination", cause, second_start,
                          cycle->second_ms * NS_PER_MS))
        return LINE_DAMAGED;
    run_add_heap(run, writer->process, second_start, cycle->end_mb * MIB, cycle->live_mb * MIB,
                 false);
    run_add_live_size(run, writer->process, second_start, cycle->live_mb * MIB);
    run->allocated_bytes += fmax(cycle->end_mb - writer->last.live_mb, 0) * MIB;
    add_symptoms(run, writer, cycle);
    writer->last = *cycle;
    writer->turn = ++state->turn;
    state->latest = (size_t)(writer - state->writers.items);
    return LINE_READ;
}

/* The runtime writes a line in many pieces, so other output can tear it anywhere. */
static enum reading read_line(struct reader *reader, const char *line) {
    struct cycle cycle;
    for (const char *at = line; scan_past(&at, "gc ");)
        if (scan_number(&at, &cycle.number) && scan_text(&at, "@") &&
            scan_number(&at, &cycle.seconds)) {
            const char *clock = strstr(at, "ms clock,");
            reader->lost_events += clock && strstr(clock + 1, "ms clock,");
            return scan_rest(at, &cycle) ? add(reader, &cycle) : LINE_DAMAGED;
        }
    return strstr(line, " ms clock, ") ? LINE_DAMAGED : LINE_FOREIGN;
}

static void finish(struct reader *reader) {
    free(((struct state *)reader->state)->writers.items);
}

const struct format format_go = {sizeof(struct state), read_line, finish};
