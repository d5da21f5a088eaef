#include "tools/figures/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The ends of thousands of tiny epochs push every collection past the 99.9th percentile, however
 * slow they make the run. */
static bool is_swamped(const struct entry *entry, const struct entry *other) {
    double count = entry->summary->figures[METRIC_COUNT];
    return findings_count_tiny_epochs(entry->summary->run) > count / 2 &&
           count > 10 * other->summary->figures[METRIC_COUNT];
}

static bool is_percentile(enum metric metric) {
    return metric >= METRIC_P50 && metric <= METRIC_P999;
}

void report_add(struct report *report, struct summary *summary, const figure_row *figures) {
    size_t count = max_size(report->repeats, 1);
    LIST_PUSH(&report->entries, ((struct entry){.summary = summary}));
    struct entry *entry = &report->entries.items[report->entries.count - 1];
    const struct entry *first = report->entries.items;
    entry->rounds = memcpy(allocate(count, sizeof *figures), figures ? *figures : summary->figures,
                           count * sizeof *figures);
    entry->hides_percentiles = is_swamped(entry, first) || is_swamped(first, entry);
    double *values = allocate(2 * count, sizeof *values);
    double *baselines = values + count;
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++) {
        bool is_hidden = entry->hides_percentiles && is_percentile(metric);
        for (size_t i = 0; i < count; i++) {
            values[i] = entry->rounds[i][metric];
            baselines[i] = is_hidden ? NAN : first->rounds[i][metric];
        }
        entry->figures[metric] = ratio_median(values, count);
        entry->ratios[metric] = ratio_of(values, baselines, count);
    }
    free(values);
}

void report_clear(struct report *report) {
    for (size_t i = 0; i < report->entries.count; i++) {
        summary_destroy(report->entries.items[i].summary);
        free(report->entries.items[i].rounds);
    }
    free(report->agreement);
    free(report->entries.items);
    *report = (struct report){0};
}

const char *report_why_missing(const struct entry *entry, enum metric metric) {
    if (!isnan(entry->figures[metric]))
        return NULL;
    const char *why = entry->summary->why_missing[metric];
    return why ? why : "some of the repeats lack it";
}

const char *report_why_no_ratio(const struct entry *entry, enum metric metric) {
    if (!isnan(entry->ratios[metric].median))
        return NULL;
    if (entry->hides_percentiles && is_percentile(metric))
        return "most pauses of one run are the ends of tiny epochs, so percentiles do not compare";
    const char *why = report_why_missing(entry, metric);
    return why ? why : "the first run's figure is missing or zero";
}
