/* The Trace Event format, which Perfetto opens. It is written as the logs are read. */
#pragma once

#include "tools/figures/run.h"

#include <stdio.h>

struct trace {
    struct observer observer; /* for each run, one run after another */
    FILE *file;
    size_t process_count, first_of_run;
};

void trace_begin(struct trace *trace, FILE *file);
void trace_end(struct trace *trace);
