/* All that is shown of a run, in a bounded size. */
#pragma once

#include "tools/figures/findings.h"
#include "tools/figures/metric.h"
#include "tools/figures/run.h"

enum {
    HISTOGRAM_BUCKETS = 24, /* up to 100 ns, 300 ns, 1 us, ... */
    WINDOW_COUNT = 34,      /* 10 us, 20 us, 50 us, ... */
    CURVE_STEPS_PER_NINE = 16,
    CURVE_POINTS = 7 * CURVE_STEPS_PER_NINE + 1,
    MOST_DOTS = 60000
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
    struct pause *dots; /* the pauses that a timeline has room for, the longest last */
    size_t dot_count;

    finding_list findings;
};

/* Takes the run over. */
struct summary *summary_of(struct run *run);
void summary_destroy(struct summary *summary);

double summary_bucket_limit_ns(size_t bucket);
double summary_window_ns(size_t window);

static inline bool summary_is_timed(const struct summary *summary) {
    return !summary->run->lacks[ASPECT_TIME];
}
