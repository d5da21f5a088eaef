#include "tools/figures/report.h"

#include <math.h>
#include <stdlib.h>

void report_add(struct report *report, struct summary *summary) {
    LIST_PUSH(&report->entries, ((struct entry){.summary = summary}));
    struct entry *entry = &report->entries.items[report->entries.count - 1];
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++) {
        entry->figures[metric] = summary->figures[metric];
        entry->ratios[metric] =
            ratio_of(&entry->figures[metric], &report->entries.items[0].figures[metric], 1);
    }
}

void report_clear(struct report *report) {
    for (size_t i = 0; i < report->entries.count; i++)
        summary_destroy(report->entries.items[i].summary);
    free(report->entries.items);
    *report = (struct report){0};
}

const char *report_why_missing(const struct entry *entry, enum metric metric) {
    if (!isnan(entry->figures[metric]))
        return NULL;
    const char *why = entry->summary->why_missing[metric];
    return why ? why : "some of the repeats lack it";
}
