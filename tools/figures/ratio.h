/* Paired measurements. Each round gives its own ratio, so that drift cancels out. */
#pragma once

#include <stddef.h>

enum verdict {
    VERDICT_NONE, /* too few rounds to know the noise */
    VERDICT_NOISE,
    VERDICT_LOWER,
    VERDICT_HIGHER
};

/* All NAN if some round has no ratio. */
struct ratio {
    double median, least, most;
    enum verdict verdict;
};

/* A difference is real if a t-test of the ratios' logarithms finds it so at the 5% level. */
struct ratio ratio_of(const double *values, const double *baselines, size_t rounds);

/* NAN if any value is. */
double ratio_median(const double *values, size_t count);

/* NULL for VERDICT_NONE. */
const char *ratio_verdict_text(enum verdict verdict);
