/* The drop-in's GC_PRINT_STATS:
 *
 *   yak: major collection: 4000 KiB to 3000 KiB in 2000 us; mode full: no cost has been measured
 * yet */
#include "tools/logs/format.h"
#include "tools/logs/scan.h"

#include <string.h>

struct state {
    bool has_process;
    size_t process;
};

static void begin_process(struct reader *reader) {
    struct run *run = reader->run;
    *(struct state *)reader->state = (struct state){true, run_add_process(run, "yak", TYPE_YAK)};
    run_lacks(run, ASPECT_TIME, "GC_PRINT_STATS has no timestamps");
    run_lacks(run, ASPECT_PROMOTION, "GC_PRINT_STATS does not give it");
    run_lacks(run, ASPECT_ALLOCATION,
              "GC_PRINT_STATS counts pages, and misses what fills their gaps");
}

static enum reading read_line(struct reader *reader, const char *line) {
    const struct state *state = reader->state;
    const char *name = line;
    if (!scan_past(&name, "yak: "))
        return strstr(line, " us; mode ") ? LINE_DAMAGED : LINE_FOREIGN;
    const char *at = name;
    bool is_epoch = scan_text(&at, "end of an epoch:");
    bool is_major = scan_text(&at, "major collection:");
    if (!is_epoch && !is_major && !scan_text(&at, "minor collection:"))
        return strstr(at, " KiB in ") ? LINE_DAMAGED : LINE_FOREIGN;
    double before;
    double after;
    double us;
    if (!scan_number(&at, &before) || !scan_text(&at, "KiB to") || !scan_number(&at, &after) ||
        !scan_text(&at, "KiB in") || !scan_number(&at, &us) || !scan_text(&at, "us"))
        return LINE_DAMAGED;
    if (!state->has_process)
        begin_process(reader);
    const char *kind = is_major ? "major" : "minor";
    if (!format_add_pause(reader, state->process, is_epoch ? EPOCH_KIND : kind, NULL, NO_TIME,
                          us * 1000))
        return LINE_DAMAGED;
    run_add_heap(reader->run, state->process, NO_TIME, before * KIB, after * KIB, is_epoch);
    if (is_major)
        run_add_live_size(reader->run, state->process, NO_TIME, after * KIB);
    return LINE_READ;
}

const struct format format_drop_in = {sizeof(struct state), read_line, NULL};
