#include "tools/output/output.h"
#include "tools/output/tables.h"

#include <langinfo.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BAR_WIDTH = 32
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

/* A comparison ends with its overview, which is then what the screen shows. */
void output_terminal(FILE *file, const struct report *report) {
    for (size_t i = 0; i < report->entries.count; i++) {
        print_line(file, BOLD, tables_title(report->entries.items[i].summary));
        if (!report->is_comparison && !run_is_only_shares(report->entries.items[i].summary->run))
            output_table(file, tables_overview(report, i, 1));
        print_details(file, &report->entries.items[i]);
    }
    if (!report->is_comparison)
        return;
    print_line(file, BOLD, text_printable(report->command ? report->command : "Side by side"));
    output_table(file, tables_overview(report, 0, report->entries.count));
    print_line(file, NULL, tables_method(report));
}
