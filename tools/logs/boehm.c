/* libgc's GC_PRINT_STATS. A collection takes several lines. Its pause is the complete collection,
 * which holds up every thread that allocates, or in incremental mode the world-stopped marking. */
#include "tools/logs/format.h"
#include "tools/logs/scan.h"

#include <math.h>
#include <string.h>

enum {
    MOST_WAITING = 32 /* as many as there are processes that collect at once */
};

struct state {
    bool has_process, has_heap, has_allocation;
    size_t process;
    double number; /* of the last collection that began */
    double heap_bytes;
    double markings[MOST_WAITING]; /* their lengths, until a complete collection claims them */
    size_t marking_count;
};

static void begin(struct reader *reader) {
    struct state *state = reader->state;
    if (state->has_process)
        return;
    state->has_process = true;
    state->process = run_add_process(reader->run, "libgc", TYPE_LIBGC);
    run_lacks(reader->run, ASPECT_TIME, "GC_PRINT_STATS has no timestamps");
    run_lacks(reader->run, ASPECT_PROMOTION, "libgc does not promote");
}

static enum reading add(struct reader *reader, const char *kind, double ns) {
    struct state *state = reader->state;
    begin(reader);
    if (!format_add_pause(reader, state->process, kind, NULL, NO_TIME, ns))
        return LINE_DAMAGED;
    if (state->has_heap)
        run_add_heap(reader->run, state->process, NO_TIME, state->heap_bytes, state->heap_bytes,
                     false);
    return LINE_READ;
}

static void add_markings(struct reader *reader, size_t count) {
    struct state *state = reader->state;
    for (size_t i = 0; i < count; i++)
        reader->lost_events += add(reader, "marking only", state->markings[i]) == LINE_DAMAGED;
    state->marking_count -= count;
    memmove(state->markings, state->markings + count,
            state->marking_count * sizeof *state->markings);
}

/* A count that starts again is another process. */
static enum reading begin_collection(struct reader *reader, const char *at) {
    struct state *state = reader->state;
    double number;
    double bytes;
    scan_text(&at, "#");
    if (!scan_number(&at, &number) || !scan_text(&at, "after") || !scan_number(&at, &bytes) ||
        !scan_text(&at, "alloc"))
        return LINE_DAMAGED;
    if (number <= 1 && state->number >= 1)
        state->has_process = false;
    else if (number <= state->number && !reader->is_new_file)
        run_lacks(reader->run, ASPECT_PROCESSES,
                  "the log interleaves processes that it does not tell apart");
    begin(reader);
    if (!reader->pause_count && !state->marking_count)
        reader->run->processes.items[state->process].starts_late = number > 1;
    reader->is_new_file = false;
    state->number = number;
    state->has_allocation = true;
    reader->run->allocated_bytes += bytes;
    return LINE_READ;
}

/* "In-use heap: 62% (1024 KiB pointers + 256 KiB other)" */
static enum reading note_live_size(struct reader *reader, const char *at) {
    const struct state *state = reader->state;
    double pointers;
    double other;
    if (!state->has_process || !scan_past(&at, "(") || !scan_number(&at, &pointers) ||
        !scan_text(&at, "KiB pointers +") || !scan_number(&at, &other))
        return LINE_FOREIGN;
    run_add_live_size(reader->run, state->process, NO_TIME, (pointers + other) * KIB);
    return LINE_READ;
}

/* "3 ms 141592 ns", or before version 8.2 "3 msecs". */
static bool scan_duration(const char *at, double *ns) {
    double ms;
    double rest = 0;
    if (!scan_number(&at, &ms) ||
        !(scan_text(&at, "msecs") ||
          (scan_text(&at, "ms") && scan_number(&at, &rest) && scan_text(&at, "ns"))))
        return false;
    *ns = ms * NS_PER_MS + rest;
    return true;
}

static enum reading note_heap(struct reader *reader, const char *at) {
    struct state *state = reader->state;
    double size;
    if (!scan_number(&at, &size) || !scan_text(&at, "KiB"))
        return LINE_FOREIGN;
    state->has_heap = true;
    state->heap_bytes = size * KIB;
    reader->run->peak_heap = fmax(reader->run->peak_heap, state->heap_bytes);
    return LINE_READ;
}

static enum reading read_line(struct reader *reader, const char *line) {
    struct state *state = reader->state;
    const char *at = line;
    double value;
    if (scan_past(&at, "Complete collection took")) {
        if (!scan_duration(at, &value))
            return LINE_DAMAGED;
        state->marking_count = excess_of(state->marking_count, 1);
        return add(reader, "full", value);
    }
    if (scan_past(&at, "World-stopped marking took")) {
        add_markings(reader, state->marking_count == MOST_WAITING);
        if (!scan_duration(at, &state->markings[state->marking_count]))
            return LINE_DAMAGED;
        state->marking_count++;
        return LINE_READ;
    }
    if (scan_past(&at, "Marking for collection"))
        return begin_collection(reader, at);
    if (scan_past(&at, "In-use heap:"))
        return note_live_size(reader, at);
    if (scan_past(&at, "Grow heap to") || (scan_past(&at, "GC #") && scan_past(&at, "bytes, heap")))
        return note_heap(reader, at);
    return LINE_FOREIGN;
}

static void finish(struct reader *reader) {
    const struct state *state = reader->state;
    add_markings(reader, state->marking_count);
    if (state->has_process && !state->has_heap)
        run_lacks(reader->run, ASPECT_HEAP, "the log does not give the heap's size");
    if (state->has_process && !state->has_allocation)
        run_lacks(reader->run, ASPECT_ALLOCATION, "the log does not give what was allocated");
}

const struct format format_boehm = {sizeof(struct state), read_line, finish};
