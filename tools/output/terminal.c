#include "tools/output/output.h"
#include "tools/output/tables.h"
#include "tools/output/verdict.h"

#include <langinfo.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BAR_WIDTH = 32,
    PROSE_WIDTH = 100,
    LONGEST_SHOWN = 5
};

#define BOLD "1"

static bool has_colour(FILE *file) {
    const char *refusal = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");
    return isatty(fileno(file)) && !(refusal && *refusal) &&
           !(terminal && strcmp(terminal, "dumb") == 0);
}

static void print_styled(FILE *file, const char *style, const char *text) {
    if (style && *text && has_colour(file))
        fprintf(file, "\033[%sm%s\033[0m", style, text);
    else
        fputs(text, file);
}

/* Takes the text over. NULL prints nothing. */
static void print_line(FILE *file, const char *style, char *text) {
    if (!text)
        return;
    print_styled(file, style, text);
    fputc('\n', file);
    free(text);
}

void output_table(FILE *file, struct table table) {
    static const char *const styles[] = {
        [TONE_FAINT] = "2", [TONE_BETTER] = "32", [TONE_WORSE] = "31"};
    size_t *widths = allocate(table.columns, sizeof *widths);
    for (size_t i = 0; i < table.cells.count; i++)
        widths[i % table.columns] =
            max_size(widths[i % table.columns], text_width(table.cells.items[i].text));
    size_t owed = 0; /* blanks, which no line should end with */
    for (size_t i = 0; table.cells.count > table.columns && i < table.cells.count; i++) {
        const struct cell *cell = &table.cells.items[i];
        size_t column = i % table.columns;
        size_t padding = widths[column] - text_width(cell->text);
        bool is_left = !column || column + table.prose_columns >= table.columns ||
                       !*table.cells.items[column].text;
        owed += 2 + (is_left ? 0 : padding);
        if (*cell->text) {
            fprintf(file, "%*s", (int)owed, "");
            owed = 0;
        }
        print_styled(file, i < table.columns ? BOLD : styles[cell->tone], cell->text);
        owed += is_left ? padding : 0;
        if (column + 1 == table.columns) {
            fputs(i + 1 == table.cells.count ? "\n\n" : "\n", file);
            owed = 0;
        }
    }
    free(widths);
    table_free(&table);
}

static void print_histogram(FILE *file, const struct summary *summary) {
    const char *block = strcmp(nl_langinfo(CODESET), "UTF-8") == 0 ? "\u2588" : "#";
    size_t first = HISTOGRAM_BUCKETS;
    size_t end = 0;
    size_t most = 1;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        if (summary->histogram[i]) {
            first = min_size(first, i);
            end = i + 1;
            most = max_size(most, summary->histogram[i]);
        }
    for (size_t i = first; i < end; i++) {
        size_t count = summary->histogram[i];
        fprintf(file, "  up to %7s  %*zu%s",
                text_quantity(summary_bucket_limit_ns(i), UNIT_NS).text,
                snprintf(NULL, 0, "%zu", most), count, count ? " " : "");
        for (size_t blocks = (count * BAR_WIDTH + most - 1) / most; blocks; blocks--)
            fputs(block, file);
        fputs(i + 1 == end ? "\n\n" : "\n", file);
    }
}

static void print_details(FILE *file, const struct entry *entry) {
    output_table(file, tables_jobs(entry->summary));
    if (run_is_only_shares(entry->summary->run))
        return;
    output_table(file, tables_longest(entry->summary, LONGEST_SHOWN));
    output_table(file, tables_kinds(entry->summary));
    print_histogram(file, entry->summary);
    output_table(file, tables_epochs(entry->summary));
    output_table(file, tables_escapes(entry->summary));
    output_table(file, tables_decisions(entry->summary));
    bool has_notes = false;
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++) {
        char *note = tables_note(entry, metric);
        has_notes |= note != NULL;
        fputs(note ? "  " : "", file);
        print_line(file, "2", note);
    }
    fputs(has_notes ? "\n" : "", file);
}

/* Breaks the text at blanks. */
static void print_prose(FILE *file, int indent, const char *label, const char *text) {
    char *printable = text_printable(text);
    size_t room = PROSE_WIDTH - (size_t)indent - strlen(label);
    fprintf(file, "%*s", indent, "");
    print_styled(file, BOLD, label);
    const char *at = printable;
    for (const char *blank; strlen(at) > room && (blank = memrchr(at, ' ', room + 1));
         at = blank + 1)
        fprintf(file, "%.*s\n%*s", (int)(blank - at), at, PROSE_WIDTH - (int)room, "");
    fprintf(file, "%s\n", at);
    free(printable);
}

/* Takes the sentences over. */
static void print_verdict(FILE *file, sentence_list sentences) {
    for (size_t i = 0; i < sentences.count; i++)
        print_prose(file, 2, "", sentences.items[i]);
    fputs(sentences.count ? "\n" : "", file);
    verdict_free(&sentences);
}

static void print_findings(FILE *file, const struct summary *summary, bool names_run) {
    for (size_t i = 0; i < summary->findings.count; i++) {
        const struct finding *finding = &summary->findings.items[i];
        char *name = text_printable(names_run ? summary->run->name : "");
        print_line(file, "1;31",
                   formatted("  %s%s%s", name, names_run ? ": " : "", finding->title));
        print_prose(file, 4, "", finding->evidence);
        print_prose(file, 4, "Try: ", finding->advice);
        fputc('\n', file);
        free(name);
    }
}

void output_terminal(FILE *file, const struct report *report) {
    if (report->is_comparison) {
        print_line(file, BOLD, text_printable(report->command ? report->command : "Side by side"));
        print_verdict(file, verdict_of_comparison(report));
        for (size_t i = 0; i < report->entries.count; i++)
            print_findings(file, report->entries.items[i].summary, true);
        output_table(file, tables_overview(report, 0, report->entries.count));
    }
    for (size_t i = 0; i < report->entries.count; i++) {
        const struct entry *entry = &report->entries.items[i];
        print_line(file, BOLD, tables_title(entry->summary));
        if (!report->is_comparison && !run_is_only_shares(entry->summary->run)) {
            print_verdict(file, verdict_of_run(entry));
            print_findings(file, entry->summary, false);
            output_table(file, tables_overview(report, i, 1));
        }
        print_details(file, entry);
    }
}
