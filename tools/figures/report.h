/* What one command has found, ready for any kind of output. */
#pragma once

#include "tools/figures/ratio.h"
#include "tools/figures/summary.h"

typedef double figure_row[METRIC_LIMIT];

struct entry {
    struct summary *summary;
    double figures[METRIC_LIMIT];      /* the summary's, or the medians of repeated runs */
    struct ratio ratios[METRIC_LIMIT]; /* to the first entry, in a comparison */
    figure_row *rounds;                /* the figures of each repeat */
    bool hides_percentiles;            /* their ratios would mislead */
};

struct report {
    LIST(struct entry) entries;
    bool is_comparison;
    size_t repeats;      /* 0 for logs */
    const char *command; /* these two for a program */
    char *agreement;
};

/* Takes the summary over. `figures` has a row for each of the report's repeats, or is NULL for a
 * log. */
void report_add(struct report *report, struct summary *summary, const figure_row *figures);
void report_clear(struct report *report);

/* NULL if the figure is there. */
const char *report_why_missing(const struct entry *entry, enum metric metric);

/* Why an entry after the first has no ratio for the figure, or NULL if it has. */
const char *report_why_no_ratio(const struct entry *entry, enum metric metric);
