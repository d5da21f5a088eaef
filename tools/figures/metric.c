#include "tools/figures/metric.h"

const struct metric_row metric_table[METRIC_LIMIT] = {
    [METRIC_COUNT] = {"count", "count", "pauses", UNIT_COUNT},
    [METRIC_TOTAL] = {"total", "total_ns", "total pause", UNIT_NS},
    [METRIC_SHARE] = {"share", "share", "share of run time", UNIT_SHARE},
    [METRIC_P50] = {"p50", "p50_ns", "p50 pause", UNIT_NS},
    [METRIC_P90] = {"p90", "p90_ns", "p90 pause", UNIT_NS},
    [METRIC_P99] = {"p99", "p99_ns", "p99 pause", UNIT_NS},
    [METRIC_P999] = {"p99.9", "p999_ns", "p99.9 pause", UNIT_NS},
    [METRIC_MAX] = {"max", "max_ns", "longest pause", UNIT_NS},
    [METRIC_MMU_1MS] = {"mmu1ms", "mmu_1ms", "utilisation, 1 ms", UNIT_SHARE},
    [METRIC_MMU_10MS] = {"mmu10ms", "mmu_10ms", "utilisation, 10 ms", UNIT_SHARE},
    [METRIC_MMU_100MS] = {"mmu100ms", "mmu_100ms", "utilisation, 100 ms", UNIT_SHARE},
    [METRIC_MMU_1S] = {"mmu1s", "mmu_1s", "utilisation, 1 s", UNIT_SHARE},
    [METRIC_ALLOCATED] = {"allocated", "allocated_bytes", "allocated", UNIT_BYTES},
    [METRIC_ALLOCATION_RATE] = {"allocation", "allocated_bytes_per_s", "allocation rate",
                                UNIT_BYTES_PER_SECOND},
    [METRIC_PROMOTION_RATE] = {"promotion", "promoted_bytes_per_s", "promotion rate",
                               UNIT_BYTES_PER_SECOND},
    [METRIC_PEAK_HEAP] = {"heap", "peak_heap_bytes", "peak heap", UNIT_BYTES},
    [METRIC_PEAK_RSS] = {"rss", "peak_rss_bytes", "peak RSS", UNIT_BYTES},
    [METRIC_RUN_TIME] = {"time", "run_time_ns", "run time", UNIT_NS},
};
