#include "tools/output/share_chart.h"

#include "tools/output/plot.h"

#include <math.h>
#include <stdlib.h>

enum {
    COLUMNS = 240,
    MOST_IN_LEGEND = 24,
    HUE_STEP = 137
};

static size_t hue_of(size_t job) {
    return (210 + job * HUE_STEP) % 360;
}

static double time_of(const struct shares *shares, size_t column) {
    return shares->span_ns * (double)column / (COLUMNS - 1);
}

/* Stacks the job on `tops`, and draws it if there is a plot. */
static void stack(const struct plot *plot, const struct shares *shares, size_t number,
                  double *tops) {
    const struct job_share *job = &shares->jobs.items[number];
    double heights[COLUMNS];
    size_t first = COLUMNS;
    size_t end = 0;
    for (size_t column = 0, passed = 0; column < COLUMNS; column++) {
        while (passed < job->points.count &&
               job->points.items[passed].at_ns <= time_of(shares, column))
            passed++;
        heights[column] = passed ? job->points.items[passed - 1].bytes : 0;
        tops[column] += heights[column];
        if (heights[column] > 0) {
            first = min_size(first, excess_of(column, 1));
            end = min_size(column + 2, COLUMNS);
        }
    }
    if (!plot || !end)
        return;
    fprintf(plot->file, "<path class=band style=\"--hue:%zu\" d=\"", hue_of(number));
    for (size_t column = first; column < end; column++)
        plot_point(plot, column == first ? 'M' : 'L', time_of(shares, column), tops[column]);
    for (size_t column = end; column-- > first;)
        plot_point(plot, 'L', time_of(shares, column), tops[column] - heights[column]);
    fprintf(plot->file, "Z\"><title>job %zu</title></path>\n", number + 1);
}

void share_chart_print(FILE *file, const struct shares *shares) {
    if (!shares->jobs.count)
        return;
    double totals[COLUMNS] = {0};
    double most = 0;
    for (size_t i = 0; i < shares->jobs.count; i++)
        stack(NULL, shares, i, totals);
    for (size_t column = 0; column < COLUMNS; column++)
        most = fmax(most, totals[column]);
    bool shows_budget = shares->memory < 4 * most;
    struct plot plot = {
        file, plot_linear_axis(shares->span_ns, UNIT_NS),
        plot_linear_axis(fmax(most, shows_budget ? shares->memory : 0), UNIT_BYTES)};
    char *subtitle = formatted("each job's limits and other memory, of a budget of %s",
                               text_quantity(shares->memory, UNIT_BYTES).text);
    plot_begin(&plot, "Shares over time", subtitle);
    free(subtitle);
    double tops[COLUMNS] = {0};
    for (size_t i = 0; i < shares->jobs.count; i++)
        stack(&plot, shares, i, tops);
    if (shows_budget) {
        fputs("<path class=budget d=\"", file);
        plot_point(&plot, 'M', plot.x.high, shares->memory);
        fputs("H0\"/>\n", file);
    }
    plot_end(&plot);
    fputs("<div class=legend>", file);
    for (size_t i = 0; shares->jobs.count <= MOST_IN_LEGEND && i < shares->jobs.count; i++)
        fprintf(file, "<span><i style=\"--hue:%zu\"></i>job %zu</span>", hue_of(i), i + 1);
    fputs("</div>\n", file);
}
