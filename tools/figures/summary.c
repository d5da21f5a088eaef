#include "tools/figures/summary.h"

#include "tools/figures/dots.h"
#include "tools/figures/utilisation.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    WINDOW_OF_1MS = 6,
    WINDOWS_PER_DECADE = 3
};

static double power_of_ten(size_t exponent) {
    return pow(10, (double)exponent);
}

double summary_bucket_limit_ns(size_t bucket) {
    return power_of_ten(2 + bucket / 2) * (bucket % 2 ? 3 : 1);
}

double summary_window_ns(size_t window) {
    static const double steps[WINDOWS_PER_DECADE] = {1, 2, 5};
    return power_of_ten(4 + window / WINDOWS_PER_DECADE) * steps[window % WINDOWS_PER_DECADE];
}

static void set_figure(struct summary *summary, enum metric metric, double value,
                       const char *why_missing) {
    summary->figures[metric] = why_missing ? NAN : value;
    summary->why_missing[metric] = why_missing;
}

/* A watched run of one process is known to have gone on after its last pause. */
static void measure_time(struct summary *summary) {
    struct run *run = summary->run;
    bool is_watched = !isnan(run->wall_ns);
    if (is_watched && run->processes.count == 1 &&
        run->wall_ns > (double)run->processes.items[0].end)
        run->processes.items[0].end = (int64_t)run->wall_ns;
    double total = 0;
    for (size_t i = 0; i < run->processes.count; i++) {
        const struct process *process = &run->processes.items[i];
        total += (double)(process->end - process->begin);
        summary->span = fmax(summary->span, (double)process->end);
    }
    if (!summary_is_timed(summary)) {
        summary->span = (double)run->pauses.count;
        dots_number(run->pauses.items, run->pauses.count);
    }
    const char *why = summary_is_timed(summary) && total <= 0 ? "the log covers no time"
                                                              : run->lacks[ASPECT_TIME];
    set_figure(summary, METRIC_RUN_TIME, is_watched ? run->wall_ns : total,
               is_watched ? NULL : why);
}

static void measure_utilisation(struct summary *summary) {
    struct run *run = summary->run;
    if (!summary_is_timed(summary))
        run->lacks[ASPECT_UTILISATION] = run->lacks[ASPECT_TIME];
    bool fits = !run->lacks[ASPECT_UTILISATION];
    if (fits)
        utilisation_sort(run);
    for (size_t i = 0; i < WINDOW_COUNT; i++) {
        summary->utilisation[i] =
            fits ? utilisation_least(run, (int64_t)summary_window_ns(i)) : NAN;
        fits = !isnan(summary->utilisation[i]);
    }
    for (enum metric metric = METRIC_MMU_1MS; metric <= METRIC_MMU_1S; metric++) {
        double value =
            summary->utilisation[WINDOW_OF_1MS + WINDOWS_PER_DECADE * (metric - METRIC_MMU_1MS)];
        const char *why = isnan(value) ? "the run is shorter than the window" : NULL;
        set_figure(summary, metric, value,
                   run->lacks[ASPECT_UTILISATION] ? run->lacks[ASPECT_UTILISATION] : why);
    }
}

/* By nearest rank: the shortest pause that so many in a thousand do not exceed. The pauses come in
 * order of length, and `figures` counts them. */
static void add_ranked(double *figures, size_t final_count, double ns) {
    static const size_t per_thousand[] = {500, 900, 990, 999, 1000};
    size_t rank = (size_t)++figures[METRIC_COUNT];
    figures[METRIC_TOTAL] += ns;
    for (size_t i = 0; i < COUNT_OF(per_thousand); i++)
        if (rank == (final_count * per_thousand[i] + 999) / 1000)
            figures[METRIC_P50 + i] = ns;
}

static int shorter_first(const void *first, const void *second) {
    uint64_t a = ((const struct pause *)first)->ns;
    uint64_t b = ((const struct pause *)second)->ns;
    return (a > b) - (a < b);
}

static void measure_lengths(struct summary *summary) {
    const struct run *run = summary->run;
    size_t count = run->pauses.count;
    size_t kind_counts[KIND_LIMIT] = {0};
    if (count)
        qsort(run->pauses.items, count, sizeof *run->pauses.items, shorter_first);
    for (size_t i = 0; i < count; i++)
        kind_counts[run->labels.items[run->pauses.items[i].label].kind]++;
    double limit = summary_bucket_limit_ns(0);
    for (size_t i = 0, bucket = 0; i < count; i++) {
        struct pause pause = run->pauses.items[i];
        add_ranked(summary->figures, count, (double)pause.ns);
        size_t kind = run->labels.items[pause.label].kind;
        add_ranked(summary->kind_figures[kind], kind_counts[kind], (double)pause.ns);
        while ((double)pause.ns > limit)
            limit = summary_bucket_limit_ns(++bucket);
        summary->histogram[bucket]++;
    }
    for (size_t i = 0; i < CURVE_POINTS; i++) {
        double longer = (double)count / pow(10, (double)i / CURVE_STEPS_PER_NINE);
        bool is_past_the_longest = longer * pow(10, 1.0 / CURVE_STEPS_PER_NINE) < 1;
        summary->percentile_curve[i] =
            is_past_the_longest
                ? NAN
                : (double)run->pauses.items[count - 1 - min_size((size_t)longer, count - 1)].ns;
    }
    double run_time = summary->figures[METRIC_RUN_TIME];
    set_figure(summary, METRIC_SHARE, summary->figures[METRIC_TOTAL] / run_time,
               summary->why_missing[METRIC_RUN_TIME]);
    for (size_t kind = 0; kind < run->kinds.count; kind++)
        summary->kind_figures[kind][METRIC_SHARE] =
            summary->kind_figures[kind][METRIC_TOTAL] / run_time;
}

static void set_rate(struct summary *summary, enum metric metric, double bytes,
                     const char *why_missing) {
    set_figure(summary, metric, bytes / summary->figures[METRIC_RUN_TIME] * NS_PER_SECOND,
               why_missing ? why_missing : summary->why_missing[METRIC_RUN_TIME]);
}

static void measure_memory(struct summary *summary) {
    struct run *run = summary->run;
    if (!run->pauses.count)
        for (enum aspect aspect = ASPECT_HEAP; aspect <= ASPECT_PROMOTION; aspect++)
            if (aspect != ASPECT_ALLOCATION || !run->knows_all_allocation)
                run_lacks(run, aspect, "it is logged at pauses, and there was none");
    if (run->peak_heap <= 0)
        run_lacks(run, ASPECT_HEAP, "the log's pauses show an empty heap");
    if (run->allocated_bytes <= 0 && !run->knows_all_allocation)
        run_lacks(run, ASPECT_ALLOCATION, "the log's pauses show none");
    set_figure(summary, METRIC_ALLOCATED, run->allocated_bytes, run->lacks[ASPECT_ALLOCATION]);
    set_rate(summary, METRIC_ALLOCATION_RATE, run->allocated_bytes, run->lacks[ASPECT_ALLOCATION]);
    set_rate(summary, METRIC_PROMOTION_RATE, run->promoted_bytes, run->lacks[ASPECT_PROMOTION]);
    set_figure(summary, METRIC_PEAK_HEAP, run->peak_heap, run->lacks[ASPECT_HEAP]);
    set_figure(summary, METRIC_PEAK_RSS, run->peak_rss,
               isnan(run->peak_rss) ? "no log has it" : NULL);
}

static int larger_epoch_first(const void *left, const void *right) {
    const struct epoch_total *a = *(const struct epoch_total *const *)left;
    const struct epoch_total *b = *(const struct epoch_total *const *)right;
    int order =
        (a->allocated_bytes < b->allocated_bytes) - (a->allocated_bytes > b->allocated_bytes);
    return order ? order : strcmp(a->name, b->name);
}

static int larger_escape_first(const void *first, const void *second) {
    const struct site_total *a = *(struct site_total *const *)first;
    const struct site_total *b = *(struct site_total *const *)second;
    return (a->amount < b->amount) - (a->amount > b->amount);
}

/* What escaped from an epoch is known exactly, and the samples say how it divides. */
static void estimate_escapes(struct run *run) {
    for (size_t i = 0; i < run->escapes.all.count; i++) {
        struct site_total *escape = run->escapes.all.items[i];
        const struct epoch_total *epoch = run_epoch_named(run, escape->epoch);
        if (epoch->escaped_bytes > 0)
            escape->amount *= epoch->escaped_bytes / epoch->sampled_bytes;
        escape->escaped_share =
            epoch->allocated_bytes > 0 ? escape->amount / epoch->allocated_bytes : NAN;
    }
    if (run->escapes.all.count)
        qsort(run->escapes.all.items, run->escapes.all.count, sizeof(struct site_total *),
              larger_escape_first);
}

struct summary *summary_of(struct run *run) {
    struct summary *summary = allocate(1, sizeof *summary);
    summary->run = run;
    measure_time(summary);
    measure_utilisation(summary);
    measure_lengths(summary);
    measure_memory(summary);
    estimate_escapes(run);
    if (run->epochs.count)
        qsort(run->epochs.items, run->epochs.count, sizeof(struct epoch_total *),
              larger_epoch_first);
    summary->findings = findings_of(run, summary->figures);
    summary->dot_count =
        dots_thin(run, run->pauses.items, run->pauses.count, summary->span, MOST_DOTS);
    summary->dots = resize(run->pauses.items, summary->dot_count, sizeof *summary->dots);
    memset(&run->pauses, 0, sizeof run->pauses);
    free(run->evidence.live_sizes.items);
    memset(&run->evidence.live_sizes, 0, sizeof run->evidence.live_sizes);
    return summary;
}

void summary_destroy(struct summary *summary) {
    run_destroy(summary->run);
    findings_free(&summary->findings);
    free(summary->dots);
    free(summary);
}
