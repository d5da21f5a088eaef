/* The brackets that HotSpot's unified logging puts before a message. */
#pragma once

#include "tools/figures/run.h"

struct decorators {
    int64_t time; /* on the finest clock among them, or NO_TIME */
    struct date date;
    double id;       /* the first bare number, which is the process's or the thread's; or NAN */
    bool has_pid;    /* there are two, so the first is the process's */
    bool is_detail;  /* the level is debug or trace */
    bool is_summary; /* the only tag is gc */
};

struct decorators decorators_before(const char *line, const char *message);
