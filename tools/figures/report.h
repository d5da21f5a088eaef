/* What one command has found, ready for any kind of output. */
#pragma once

#include "tools/figures/ratio.h"
#include "tools/figures/summary.h"

struct entry {
    struct summary *summary;
    double figures[METRIC_LIMIT];      /* the summary's, or the medians of repeated runs */
    struct ratio ratios[METRIC_LIMIT]; /* to the first entry, in a comparison */
};

struct report {
    LIST(struct entry) entries;
    bool is_comparison;
    size_t repeats;      /* 0 for logs */
    const char *command; /* these two for a program */
    const char *agreement;
};

/* Takes the summary over. */
void report_add(struct report *report, struct summary *summary);
void report_clear(struct report *report);

/* NULL if the figure is there. */
const char *report_why_missing(const struct entry *entry, enum metric metric);
