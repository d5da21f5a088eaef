#include "tools/output/charts.h"

#include "tools/output/timeline.h"

#include <math.h>

#define FOR_EACH_SUMMARY(summary, report)                                                          \
    for (size_t number = 0; number < (report)->entries.count; number++)                            \
        for (const struct summary *summary = (report)->entries.items[number].summary; summary;     \
             summary = NULL)

static void open_path(FILE *file, const char *style, size_t number) {
    fprintf(file, "<path class=\"%s c%zu\" d=\"", style, number);
}

static void close_path(FILE *file) {
    fputs("\"/>\n", file);
}

/* A pause that a log rounds to nothing lies on the lower edge. */
static struct axis pause_axis(const struct report *report) {
    double least = INFINITY;
    double most = 0;
    FOR_EACH_SUMMARY (summary, report) {
        most = fmax(most, summary->figures[METRIC_MAX]);
        for (size_t i = 0; i < CURVE_POINTS; i++)
            if (summary->percentile_curve[i] > 0)
                least = fmin(least, summary->percentile_curve[i]);
    }
    return plot_logarithmic_axis(isinf(least) ? 1000 : least, most);
}

/* Runs with times and runs without cannot share an axis. Zero if there is none of the sort. */
static double span_of(const struct report *report, bool is_timed) {
    double span = 0;
    FOR_EACH_SUMMARY (summary, report)
        if (summary_is_timed(summary) == is_timed && summary->dot_count)
            span = fmax(span, fmax(summary->span, 1));
    return span;
}

static void print_percentiles(FILE *file, const struct report *report) {
    double nines = 1;
    FOR_EACH_SUMMARY (summary, report)
        nines = fmax(nines, fmin(ceil(log10(summary->figures[METRIC_COUNT] + 1)),
                                 (CURVE_POINTS - 1.0) / CURVE_STEPS_PER_NINE));
    struct plot plot = {file, {.high = nines, .counts_nines = true}, pause_axis(report)};
    plot_begin(&plot, "Percentiles", "of pause length; lower is better");
    FOR_EACH_SUMMARY (summary, report) {
        open_path(file, "line", number);
        for (size_t i = 0; i < CURVE_POINTS && !isnan(summary->percentile_curve[i]); i++)
            plot_point(&plot, i ? 'L' : 'M', (double)i / CURVE_STEPS_PER_NINE,
                       summary->percentile_curve[i]);
        if (summary->dot_count)
            plot_point(&plot, 'L', nines, summary->figures[METRIC_MAX]);
        close_path(file);
    }
    plot_end(&plot);
}

static void print_utilisation(FILE *file, const struct report *report) {
    double span = span_of(report, true);
    struct axis windows = plot_logarithmic_axis(
        fmax(summary_window_ns(0), fmin(pause_axis(report).high, span) / 100), span);
    struct plot plot = {file, windows, plot_linear_axis(1, UNIT_SHARE)};
    plot_begin(&plot, "Minimum mutator utilisation", "by size of window; higher is better");
    FOR_EACH_SUMMARY (summary, report) {
        char command = 'M';
        open_path(file, "line", number);
        for (size_t i = 0; i < WINDOW_COUNT && !isnan(summary->utilisation[i]); i++)
            if (summary_window_ns(i) >= windows.low) {
                plot_point(&plot, command, summary_window_ns(i), summary->utilisation[i]);
                command = 'L';
            }
        close_path(file);
    }
    plot_end(&plot);
}

static void print_series(const struct plot *plot, const struct heap_series *series, size_t number) {
    char command = 'M';
    open_path(plot->file, "line thin", number);
    for (size_t i = 0; i < HEAP_BUCKETS; i++)
        if (series->buckets[i].is_used) {
            plot_point(plot, command, (double)(i << series->width_log2), series->buckets[i].most);
            plot_point(plot, command = 'L', (double)(i << series->width_log2),
                       series->buckets[i].least);
        }
    close_path(plot->file);
    open_path(plot->file, "line thin", number);
    for (size_t i = 0; i < HEAP_BUCKETS; i++)
        if (series->buckets[i].has_epoch) {
            plot_point(plot, 'M', (double)(i << series->width_log2), 0);
            fputs("v-35", plot->file);
        }
    close_path(plot->file);
}

static void print_heap(FILE *file, const struct report *report, bool is_timed) {
    double peak = 0;
    bool has_epochs = false;
    FOR_EACH_SUMMARY (summary, report)
        if (summary_is_timed(summary) == is_timed) {
            peak = fmax(peak, summary->figures[METRIC_PEAK_HEAP]);
            has_epochs |= summary->run->epochs.count > 0;
        }
    if (peak <= 0)
        return;
    struct plot plot = {
        file, plot_linear_axis(span_of(report, is_timed), is_timed ? UNIT_NS : UNIT_COUNT),
        plot_linear_axis(peak, UNIT_BYTES)};
    plot_begin(&plot, is_timed ? "Heap over time" : "Heap by pause",
               has_epochs ? "with a tick below for the end of each epoch"
                          : "before and after each pause");
    FOR_EACH_SUMMARY (summary, report)
        if (summary_is_timed(summary) == is_timed)
            print_series(&plot,
                         is_timed ? &summary->run->heap_by_time : &summary->run->heap_by_count,
                         number);
    plot_end(&plot);
}

void charts_print_timelines(FILE *file, const struct report *report) {
    if (span_of(report, true) > 0)
        timeline_print(file, report, true, plot_linear_axis(span_of(report, true), UNIT_NS),
                       pause_axis(report));
    if (span_of(report, false) > 0)
        timeline_print(file, report, false, plot_linear_axis(span_of(report, false), UNIT_COUNT),
                       pause_axis(report));
}

void charts_print(FILE *file, const struct report *report) {
    bool has_timed = span_of(report, true) > 0;
    bool has_untimed = span_of(report, false) > 0;
    if (has_timed)
        print_heap(file, report, true);
    if (has_untimed)
        print_heap(file, report, false);
    if (has_timed || has_untimed)
        print_percentiles(file, report);
    if (has_timed)
        print_utilisation(file, report);
}
