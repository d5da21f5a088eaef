#include "tools/logs/format.h"

enum {
    SUSPECT_BREAKS_ALLOWED = 1,
    /* A break is suspect if it comes within so many pauses of the last. */
    NEAR_RESTART = 4,
    NEAR_LATE_START = 100
};

bool format_add_pause(struct reader *reader, size_t process, const char *kind, const char *cause,
                      int64_t start, double ns) {
    bool is_taken = run_add_pause(reader->run, process, kind, cause, start, ns);
    reader->pause_count += is_taken;
    return is_taken;
}

void format_note_interleaving(struct run *run) {
    static const enum aspect aspects[] = {ASPECT_TIME, ASPECT_ALLOCATION, ASPECT_PROMOTION,
                                          ASPECT_PROCESSES};
    for (size_t i = 0; i < COUNT_OF(aspects); i++)
        run_lacks(
            run, aspects[i],
            "the collections are out of order, as when processes share a log or lines are lost");
}

bool format_note_break(struct reader *reader, bool starts_late) {
    size_t pauses = reader->pause_count - reader->count_at_break;
    reader->count_at_break = reader->pause_count;
    if (!reader->is_new_file && pauses < (starts_late ? NEAR_LATE_START : NEAR_RESTART))
        reader->suspect_breaks++;
    if (reader->suspect_breaks <= SUSPECT_BREAKS_ALLOWED)
        return true;
    format_note_interleaving(reader->run);
    return false;
}
