/* All that is shown of a run, in a size that does not depend on its length. */
#pragma once

#include "tools/figures/metric.h"
#include "tools/figures/run.h"

enum {
    HISTOGRAM_BUCKETS = 24, /* up to 100 ns, 300 ns, 1 us, ... */
    WINDOW_COUNT = 34,      /* 10 us, 20 us, 50 us, ... */
    CURVE_STEPS_PER_NINE = 16,
    CURVE_POINTS = 7 * CURVE_STEPS_PER_NINE + 1,
    TIMELINE_COLUMNS = 480,
    TIMELINE_ROWS_PER_DECADE = 24,
    TIMELINE_ROWS = 14 * TIMELINE_ROWS_PER_DECADE,
    LONGEST_KEPT = 10
};

struct notable_pause {
    double at, ns; /* `at` is along the timeline */
    size_t kind;
};

/* A figure is NAN where it is missing. */
struct summary {
    struct run *run; /* without its pauses */
    double figures[METRIC_LIMIT];
    const char *why_missing[METRIC_LIMIT];
    double kind_figures[KIND_LIMIT][KIND_METRIC_LIMIT];
    size_t histogram[HISTOGRAM_BUCKETS];
    double utilisation[WINDOW_COUNT];
    double percentile_curve[CURVE_POINTS];

    /* Along time, or along the count of pauses if the run lacks times. */
    double span;
    uint64_t timeline[TIMELINE_COLUMNS][(TIMELINE_ROWS + 63) / 64]; /* the cells with a pause */
    struct notable_pause longest[LONGEST_KEPT];
    size_t longest_count;
};

/* Takes the run over. */
struct summary *summary_of(struct run *run);
void summary_destroy(struct summary *summary);

double summary_bucket_limit_ns(size_t bucket);
double summary_window_ns(size_t window);

static inline bool summary_is_timed(const struct summary *summary) {
    return !summary->run->lacks[ASPECT_TIME];
}
