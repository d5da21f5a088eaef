/* One page that needs no other file. Its script only makes the timelines zoom. */
#include "tools/output/charts.h"
#include "tools/output/html.h"
#include "tools/output/output.h"
#include "tools/output/share_chart.h"
#include "tools/output/tables.h"
#include "tools/output/verdict.h"

#include <stdlib.h>

/* The first two hues suit colour-blind eyes. */
enum {
    FIRST_HUE = 26,
    SECOND_HUE = 210,
    HUE_STEP = 277
};

__asm__(".pushsection .rodata\n"
        "page_style: .incbin \"tools/output/page.css\"\n"
        ".byte 0\n"
        "page_script: .incbin \"tools/output/timeline.js\"\n"
        ".byte 0\n"
        ".popsection");
extern HIDDEN const char page_style[], page_script[];

/* Takes the text over. NULL prints nothing. */
static void print_between(FILE *file, const char *before, char *text, const char *after) {
    if (text)
        html_print(file, before, text, after);
    free(text);
}

/* Takes the table over. One with only a heading prints nothing. */
static void print_table(FILE *file, struct table table) {
    static const char *const openings[] = {[TONE_PLAIN] = "<td>",
                                           [TONE_FAINT] = "<td class=faint>",
                                           [TONE_BETTER] = "<td class=better>",
                                           [TONE_WORSE] = "<td class=worse>"};
    if (table.cells.count > table.columns) {
        fprintf(file, "<div class=table><table class=prose%zu>", table.prose_columns);
        for (size_t i = 0; i < table.cells.count; i++) {
            fputs(i % table.columns ? "" : "\n<tr>", file);
            html_print(file, i < table.columns ? "<th>" : openings[table.cells.items[i].tone],
                       table.cells.items[i].text, "");
        }
        fputs("</table></div>\n", file);
    }
    table_free(&table);
}

static void print_head(FILE *file, const struct report *report) {
    fprintf(file,
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n"
            "<meta name=viewport content=\"width=device-width, initial-scale=1\">\n"
            "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src "
            "'unsafe-inline'; script-src 'unsafe-inline'\">\n"
            "<title>GC pauses</title>\n<style>\n%s",
            page_style);
    for (size_t i = 0; i < report->entries.count; i++)
        fprintf(file, ".c%zu { --hue: %zu; }\n", i,
                i ? (SECOND_HUE + (i - 1) * HUE_STEP) % 360 : FIRST_HUE);
    fputs("</style>\n<h1>GC pauses</h1>\n", file);
}

static void print_details(FILE *file, const struct entry *entry, size_t number) {
    fprintf(file, "<h2><i class=c%zu></i>", number);
    print_between(file, "", tables_title(entry->summary), "</h2>\n");
    share_chart_print(file, &entry->summary->run->shares);
    print_table(file, tables_jobs(entry->summary));
    if (run_is_only_shares(entry->summary->run))
        return;
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++)
        print_between(file, "<p class=faint>", tables_note(entry, metric), "</p>\n");
    print_table(file, tables_longest(entry->summary, LONGEST_KEPT));
    print_table(file, tables_kinds(entry->summary));
    print_table(file, tables_epochs(entry->summary));
    print_table(file, tables_escapes(entry->summary));
    print_table(file, tables_decisions(entry->summary));
}

/* Takes the sentences over. */
static void print_verdict(FILE *file, const char *subject, sentence_list sentences) {
    if (sentences.count && subject)
        html_print(file, "<p><b>", subject, "</b></p>\n");
    for (size_t i = 0; i < sentences.count; i++)
        html_print(file, "<p>", sentences.items[i], "</p>\n");
    verdict_free(&sentences);
}

static void print_answers(FILE *file, const struct report *report) {
    fputs("<section class=verdict>\n", file);
    if (report->is_comparison)
        print_verdict(file, NULL, verdict_of_comparison(report));
    for (size_t i = 0; i < report->entries.count; i++) {
        const struct summary *summary = report->entries.items[i].summary;
        if (!report->is_comparison) {
            char *title = tables_title(summary);
            print_verdict(file, title, verdict_of_run(&report->entries.items[i]));
            free(title);
        }
        for (size_t j = 0; j < summary->findings.count; j++) {
            const struct finding *finding = &summary->findings.items[j];
            html_print(file, "<div class=finding><h3>",
                       report->is_comparison ? summary->run->name : "",
                       report->is_comparison ? ": " : "");
            html_print(file, "", finding->title, "</h3>");
            html_print(file, "<p>", finding->evidence, "</p>");
            html_print(file, "<p><b>Try:</b> ", finding->advice, "</p></div>\n");
        }
    }
    fputs("</section>\n", file);
}

static void print_pauses(FILE *file, const struct report *report) {
    print_answers(file, report);
    charts_print_timelines(file, report);
    fputs("<div class=legend>", file);
    for (size_t i = 0; i < report->entries.count; i++) {
        fprintf(file, "<span><i class=c%zu></i>", i);
        print_between(file, "", text_printable(report->entries.items[i].summary->run->name),
                      "</span>");
    }
    fputs("</div>\n<div class=charts>\n", file);
    charts_print(file, report);
    fputs("</div>\n<h2>Figures</h2>\n", file);
    print_table(file, tables_overview(report, 0, report->entries.count));
}

void output_page(FILE *file, const struct report *report) {
    print_head(file, report);
    print_between(file, "<p><code>", report->command ? text_printable(report->command) : NULL,
                  "</code></p>\n");
    if (report->entries.count > 1 || !run_is_only_shares(report->entries.items->summary->run))
        print_pauses(file, report);
    for (size_t i = 0; i < report->entries.count; i++)
        print_details(file, &report->entries.items[i], i);
    fprintf(file, "<script>\n%s</script>\n", page_script);
}
