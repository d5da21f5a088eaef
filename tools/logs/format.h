/* A format of log. Every line of a file is offered to each in turn, so nothing is detected up
 * front, and a program's own output is simply nobody's. */
#pragma once

#include "tools/figures/run.h"

/* A log without a header whose first event comes later than this is taken to begin in mid-run. */
#define LATE_NS 60e9

enum reading {
    LINE_FOREIGN,
    LINE_READ,
    LINE_DAMAGED /* looks like one of the format's, but makes no sense */
};

/* One format at work on what one sender wrote, in one file or in a rotated set of them. */
struct reader {
    struct run *run;
    void *state;      /* the format's own; starts as zeros */
    struct date date; /* of this line, if something wrapped it in one */
    bool is_new_file; /* until the format clears it */

    char *refusal;         /* set, to a new string, if the log cannot be used */
    const char *why_empty; /* what to say if the log turns out to have no pause */
    bool may_be_empty;     /* having none would prove that there was none */
    size_t lost_events;    /* that began on earlier lines and never ended */
    bool is_in_event;      /* at the finish: a pause has begun, and its end is missing */

    size_t pause_count, count_at_break, suspect_breaks;
};

struct format {
    size_t state_size;
    enum reading (*read)(struct reader *reader, const char *line);
    void (*finish)(struct reader *reader); /* may be NULL */
};

extern const struct format format_yak, format_elastic, format_boehm, format_drop_in, format_unified,
    format_jdk8, format_go, format_v8;

/* run_add_pause, for a reader. */
bool format_add_pause(struct reader *reader, size_t process, const char *kind, const char *cause,
                      int64_t start, double ns);

/* For an event that cannot follow the one before in one process, in a format that does not say
 * whose each line is. Returns whether to begin a new process. Once such breaks come close together,
 * the log is taken to interleave processes, and what depends on their order goes missing. */
bool format_note_break(struct reader *reader, bool starts_late);

/* Marks the run as lacking whatever needs to know which process each line came from. */
void format_note_interleaving(struct run *run);
