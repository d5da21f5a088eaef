#include "tools/output/timeline.h"

#include "tools/figures/dots.h"
#include "tools/output/dates.h"
#include "tools/output/html.h"

#include <stdlib.h>
#include <string.h>

enum {
    DOTS_ON_A_PAGE = 72000, /* at sixteen bytes each */
    MOST_CAUSES = 48,       /* of a run that its dots name */
    COLOUR_COUNT = 8,       /* in page.css; the next eight kinds have them again, as squares */
    /* The dots have finer units than the plot, so that they stay in place under a zoom. */
    FINER_ACROSS = 10000,
    FINER_UP = 100
};

/* A kind has one style in all runs. The first two are those of full and of young collections. */
struct styles {
    const char *kinds[2 * COLOUR_COUNT];
};

static size_t style_of(struct styles *styles, const char *kind) {
    static const char *const usual[] = {"major",        "minor",    "Full", "Young",
                                        "Mark-Compact", "Scavenge", "full"};
    for (size_t i = 0; i < COUNT_OF(usual); i++)
        if (strcmp(kind, usual[i]) == 0)
            return i % 2;
    size_t style = 2;
    while (style + 1 < COUNT_OF(styles->kinds) && styles->kinds[style] &&
           strcmp(styles->kinds[style], kind) != 0)
        style++;
    styles->kinds[style] = kind;
    return style;
}

static void print_class(FILE *file, struct styles *styles, const char *kind) {
    size_t style = style_of(styles, kind);
    fprintf(file, " class=\"k%zu%s\"", style % COLOUR_COUNT, style < COLOUR_COUNT ? "" : " square");
}

static void print_dots(const struct plot *plot, struct styles *styles, const struct run *run,
                       size_t number, const struct pause *dots, size_t count) {
    const struct label *label = &run->labels.items[number];
    fprintf(plot->file, "<path data-kind=%zu", label->kind);
    print_class(plot->file, styles, run->kinds.items[label->kind]);
    if (*label->cause && number < MOST_CAUSES)
        html_print(plot->file, " data-cause=\"", label->cause, "\"");
    fputs(" d=\"", plot->file);
    for (const struct pause *dot = dots; dot < dots + count; dot++)
        if (dot->label == number)
            fprintf(plot->file, "M%.0f %.0fh0",
                    PLOT_SIZE * FINER_ACROSS * plot_place(&plot->x, (double)dot->start),
                    PLOT_SIZE * FINER_UP * (1 - plot_place(&plot->y, (double)dot->ns)));
    fputs("\"/>\n", plot->file);
}

/* The commonest kinds go first, so that the rare ones lie on top. */
static void print_kinds(const struct plot *plot, struct styles *styles,
                        const struct summary *summary, const struct pause *dots, size_t count) {
    const struct run *run = summary->run;
    bool is_drawn[KIND_LIMIT] = {0};
    for (size_t drawn = 0; drawn < run->kinds.count; drawn++) {
        size_t next = KIND_LIMIT;
        for (size_t kind = 0; kind < run->kinds.count; kind++)
            if (!is_drawn[kind] &&
                (next == KIND_LIMIT || summary->kind_figures[kind][METRIC_COUNT] >
                                           summary->kind_figures[next][METRIC_COUNT]))
                next = kind;
        is_drawn[next % KIND_LIMIT] = true;
        for (size_t label = 0; label < run->labels.count; label++)
            if (run->labels.items[label].kind == next)
                print_dots(plot, styles, run, label, dots, count);
    }
}

static void print_track(const struct plot *plot, struct styles *styles,
                        const struct summary *summary, size_t most_dots) {
    FILE *file = plot->file;
    const struct run *run = summary->run;
    struct pause *dots = memcpy(allocate(summary->dot_count, sizeof *dots), summary->dots,
                                summary->dot_count * sizeof *dots);
    size_t count = dots_thin(run, dots, summary->dot_count, summary->span, most_dots);
    struct date date = run->processes.items->date;
    fputs("<div class=track", file);
    if (run->processes.count == 1 && date.unix_ns >= 0 && summary_is_timed(summary))
        fprintf(file, " data-unix-ms=%.0f data-zone=%d", (double)date.unix_ns / NS_PER_MS,
                dates_zone(date));
    html_print(file, "><div class=legend><b>", run->name, "</b>");
    for (size_t kind = 0; kind < run->kinds.count; kind++) {
        fprintf(file, "<button data-kind=%zu aria-pressed=true", kind);
        print_class(file, styles, run->kinds.items[kind]);
        html_print(file, "><i></i>", run->kinds.items[kind], "</button>");
    }
    if ((double)count < summary->figures[METRIC_COUNT])
        fprintf(file, "<span class=faint>%zu dots stand for %.0f pauses</span>", count,
                summary->figures[METRIC_COUNT]);
    fputs("</div>\n", file);
    plot_begin(plot, "Pause timeline", NULL);
    fprintf(file, "<g class=dots transform=\"scale(%g %g)\">\n", 1.0 / FINER_ACROSS,
            1.0 / FINER_UP);
    print_kinds(plot, styles, summary, dots, count);
    fputs("</g>", file);
    plot_end(plot);
    fputs("</div>\n", file);
    free(dots);
}

void timeline_print(FILE *file, const struct report *report, bool is_timed, struct axis across,
                    struct axis lengths) {
    struct plot plot = {file, across, lengths};
    struct styles styles = {{0}};
    fprintf(file,
            "<section class=timeline data-unit=%s data-span=%.17g data-low=%g data-high=%g "
            "data-width=%d "
            "data-height=%d>\n<header><p><b>Pause timeline</b> <span "
            "class=faint>%s</span></p></header>\n",
            is_timed ? "ns" : "count", across.high, lengths.low, lengths.high,
            PLOT_SIZE * FINER_ACROSS, PLOT_SIZE * FINER_UP,
            is_timed ? "each pause, at its time" : "each pause in order, for want of times");
    for (size_t i = 0; i < report->entries.count; i++) {
        const struct summary *summary = report->entries.items[i].summary;
        if (summary_is_timed(summary) == is_timed && summary->dot_count)
            print_track(&plot, &styles, summary, DOTS_ON_A_PAGE / report->entries.count);
    }
    fputs("</section>\n", file);
}
