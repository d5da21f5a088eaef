/* The figures of a run. Tables, JSON, CSV and gates all go by this list. */
#pragma once

#include "tools/support/text.h"

enum metric {
    METRIC_COUNT, /* from here to METRIC_MAX, each kind of pause has its own */
    METRIC_TOTAL,
    METRIC_SHARE,
    METRIC_P50,
    METRIC_P90,
    METRIC_P99,
    METRIC_P999,
    METRIC_MAX,
    METRIC_MMU_1MS,
    METRIC_MMU_10MS,
    METRIC_MMU_100MS,
    METRIC_MMU_1S,
    METRIC_ALLOCATED,
    METRIC_ALLOCATION_RATE,
    METRIC_PROMOTION_RATE,
    METRIC_PEAK_HEAP,
    METRIC_PEAK_RSS,
    METRIC_RUN_TIME,
    METRIC_LIMIT,
    KIND_METRIC_LIMIT = METRIC_MAX + 1
};

struct metric_row {
    const char *name; /* in a gate, and over a kind's column */
    const char *key;  /* in JSON and CSV */
    const char *label;
    enum unit unit;
};

extern const struct metric_row metric_table[METRIC_LIMIT];
