/* libgc's GC_PRINT_STATS. A collection takes several lines. Its pause is the complete collection,
 * which holds up every thread that allocates, or in incremental mode the world-stopped marking. */
#include "tools/logs/format.h"
#include "tools/logs/scan.h"

#include <math.h>
#include <string.h>

struct state {
    bool has_process, has_heap, has_allocation;
    size_t process;
    bool is_marked; /* and not yet added */
    double marking_ns, heap_bytes;
};

static void begin(struct reader *reader) {
    struct state *state = reader->state;
    if (state->has_process)
        return;
    state->has_process = true;
    state->process = run_add_process(reader->run, "libgc");
    run_lacks(reader->run, ASPECT_TIME, "GC_PRINT_STATS has no timestamps");
    run_lacks(reader->run, ASPECT_PROMOTION, "libgc does not promote");
}

static enum reading add(struct reader *reader, const char *kind, double ns) {
    struct state *state = reader->state;
    begin(reader);
    state->is_marked = false;
    if (!run_add_pause(reader->run, state->process, kind, NULL, NO_TIME, ns))
        return LINE_DAMAGED;
    if (state->has_heap)
        run_add_heap(reader->run, state->process, NO_TIME, state->heap_bytes, state->heap_bytes,
                     false);
    return LINE_READ;
}

static void add_pending(struct reader *reader) {
    const struct state *state = reader->state;
    if (state->is_marked)
        add(reader, "marking only", state->marking_ns);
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
    if (scan_past(&at, "Complete collection took"))
        return scan_duration(at, &value) ? add(reader, "full", value) : LINE_DAMAGED;
    if (scan_past(&at, "World-stopped marking took")) {
        add_pending(reader);
        state->is_marked = scan_duration(at, &state->marking_ns);
        return state->is_marked ? LINE_READ : LINE_DAMAGED;
    }
    if (scan_past(&at, "Marking for collection")) {
        add_pending(reader);
        if (!scan_past(&at, "after") || !scan_number(&at, &value) || !scan_text(&at, "alloc"))
            return LINE_DAMAGED;
        state->has_allocation = true;
        reader->run->allocated_bytes += value;
        return LINE_READ;
    }
    if (scan_past(&at, "Grow heap to") || (scan_past(&at, "GC #") && scan_past(&at, "bytes, heap")))
        return note_heap(reader, at);
    return LINE_FOREIGN;
}

static void finish(struct reader *reader) {
    const struct state *state = reader->state;
    add_pending(reader);
    if (state->has_process && !state->has_heap)
        run_lacks(reader->run, ASPECT_HEAP, "the log does not give the heap's size");
    if (state->has_process && !state->has_allocation)
        run_lacks(reader->run, ASPECT_ALLOCATION, "the log does not give what was allocated");
}

const struct format format_boehm = {sizeof(struct state), read_line, finish};
