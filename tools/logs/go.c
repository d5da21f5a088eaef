/* Go's GODEBUG=gctrace=1. A cycle stops the world twice, with the concurrent marking in between:
 *
 *   gc 7 @0.104s 3%: 0.02+4.1+0.01 ms clock, ... ms cpu, 18->19->9 MB, 20 MB goal, ... 2 P */
#include "tools/logs/format.h"
#include "tools/logs/scan.h"

#include <math.h>

struct state {
    bool has_process;
    size_t process;
    double number, live_bytes; /* of the last cycle */
};

struct cycle {
    double number, seconds;
    double first_ms, concurrent_ms, second_ms;
    double start_mb, end_mb, live_mb;
};

static bool scan_rest(const char *at, struct cycle *cycle) {
    return scan_past(&at, "%:") && scan_number(&at, &cycle->first_ms) && scan_text(&at, "+") &&
           scan_number(&at, &cycle->concurrent_ms) && scan_text(&at, "+") &&
           scan_number(&at, &cycle->second_ms) && scan_text(&at, "ms clock") &&
           scan_past(&at, "cpu,") && scan_number(&at, &cycle->start_mb) && scan_text(&at, "->") &&
           scan_number(&at, &cycle->end_mb) && scan_text(&at, "->") &&
           scan_number(&at, &cycle->live_mb) && scan_text(&at, "MB") && scan_past(&at, " P");
}

/* A count that starts again is a new process. */
static enum reading add(struct reader *reader, const struct cycle *cycle) {
    struct state *state = reader->state;
    struct run *run = reader->run;
    if (!state->has_process || cycle->number <= state->number) {
        bool is_first = cycle->number <= 1;
        *state = (struct state){true, run_add_process(run, "Go"), 0,
                                is_first ? 0 : cycle->start_mb * MIB};
        run_note_time(run, state->process, is_first ? 0 : NO_TIME);
        run_lacks(run, ASPECT_PROMOTION, "Go's collector has no generations");
    }
    double start = cycle->seconds * NS_PER_SECOND;
    int64_t second_start = scan_time(start + (cycle->first_ms + cycle->concurrent_ms) * NS_PER_MS);
    if (second_start == NO_TIME ||
        !run_add_pause(run, state->process, "sweep termination", NULL, scan_time(start),
                       cycle->first_ms * NS_PER_MS) ||
        !run_add_pause(run, state->process, "mark termination", NULL, second_start,
                       cycle->second_ms * NS_PER_MS))
        return LINE_DAMAGED;
    run_add_heap(run, state->process, second_start, cycle->end_mb * MIB, cycle->live_mb * MIB,
                 false);
    run->allocated_bytes += fmax(cycle->end_mb * MIB - state->live_bytes, 0);
    state->live_bytes = cycle->live_mb * MIB;
    state->number = cycle->number;
    return LINE_READ;
}

static enum reading read_line(struct reader *reader, const char *line) {
    struct cycle cycle;
    for (const char *at = line; scan_past(&at, "gc ");)
        if (scan_number(&at, &cycle.number) && scan_text(&at, "@") &&
            scan_number(&at, &cycle.seconds))
            return scan_rest(at, &cycle) ? add(reader, &cycle) : LINE_DAMAGED;
    return LINE_FOREIGN;
}

const struct format format_go = {sizeof(struct state), read_line, NULL};
