/* One page that needs no other file, and runs no script. */
#include "tools/output/charts.h"
#include "tools/output/output.h"
#include "tools/output/share_chart.h"
#include "tools/output/tables.h"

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
        ".popsection");
extern HIDDEN const char page_style[];

static void print_escaped(FILE *file, const char *text) {
    for (; *text; text++) {
        if (*text == '<' || *text == '>' || *text == '&' || *text == '"' || *text == '\'')
            fprintf(file, "&#%d;", *text);
        else
            fputc(*text, file);
    }
}

/* Takes the text over. NULL prints nothing. */
static void print_between(FILE *file, const char *before, char *text, const char *after) {
    if (!text)
        return;
    fputs(before, file);
    print_escaped(file, text);
    fputs(after, file);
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
            fputs(i < table.columns ? "<th>" : openings[table.cells.items[i].tone], file);
            print_escaped(file, table.cells.items[i].text);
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
            "'unsafe-inline'\">\n"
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
    print_table(file, tables_kinds(entry->summary));
    print_table(file, tables_epochs(entry->summary));
    print_table(file, tables_escapes(entry->summary));
    print_table(file, tables_decisions(entry->summary));
    print_table(file, tables_longest(entry->summary));
}

static void print_pauses(FILE *file, const struct report *report) {
    fputs("<div class=legend>", file);
    for (size_t i = 0; i < report->entries.count; i++) {
        fprintf(file, "<span><i class=c%zu></i>", i);
        print_between(file, "", text_printable(report->entries.items[i].summary->run->name),
                      "</span>");
    }
    fputs("</div>\n<div class=charts>\n", file);
    charts_print(file, report);
    fputs("</div>\n<h2>Figures</h2>\n", file);
    print_between(file, "<p class=faint>", tables_method(report), "</p>\n");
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
}
