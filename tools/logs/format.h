/* A format of log. Every line of a file is offered to each in turn, so nothing is detected up
 * front, and a program's own output is simply nobody's. */
#pragma once

#include "tools/figures/run.h"

enum reading {
    LINE_FOREIGN,
    LINE_READ,
    LINE_DAMAGED /* begins as one of the format's, but makes no sense */
};

/* One format at work on one file. */
struct reader {
    struct run *run;
    void *state;   /* the format's own; starts as zeros */
    char *refusal; /* set, to a new string, if the file cannot be used */
};

struct format {
    size_t state_size;
    enum reading (*read)(struct reader *reader, const char *line);
    void (*finish)(struct reader *reader); /* may be NULL */
};

extern const struct format format_yak, format_elastic, format_boehm, format_hotspot, format_go,
    format_v8;
