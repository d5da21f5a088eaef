/* One table for everything. The second column says what a row is about. */
#include "tools/output/output.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A spreadsheet would run a name that starts like a formula. */
static void print_text(FILE *file, const char *text) {
    char *printable = text_printable(text);
    char first = printable[strspn(printable, " ")];
    fputs(first && strchr("=+-@", first) ? "\"'" : "\"", file);
    for (const char *at = printable; *at; at++)
        fprintf(file, "%s%c", *at == '"' ? "\"" : "", *at);
    fputc('"', file);
    free(printable);
}

struct row {
    double values[METRIC_LIMIT + 2]; /* then the bytes and the share that escaped */
};

static struct row row_of(const double *figures, size_t count) {
    struct row row;
    for (size_t i = 0; i < COUNT_OF(row.values); i++)
        row.values[i] = i < count ? figures[i] : NAN;
    return row;
}

static void print_row(FILE *file, const struct run *run, const char *scope, const char *name,
                      struct row row) {
    print_text(file, run->name);
    fprintf(file, ",%s,", scope);
    print_text(file, name);
    for (size_t i = 0; i < COUNT_OF(row.values); i++) {
        fputc(',', file);
        if (isfinite(row.values[i]))
            fprintf(file, "%.15g", row.values[i]);
    }
    fputc('\n', file);
}

static void print_ratios(FILE *file, const struct report *report, const struct entry *entry) {
    static const char *const names[] = {"median", "least", "most"};
    for (size_t i = 0; i < (report->repeats < 2 ? 1 : COUNT_OF(names)); i++) {
        struct row row = row_of(NULL, 0);
        for (enum metric metric = 0; metric < METRIC_LIMIT; metric++) {
            struct ratio ratio = entry->ratios[metric];
            row.values[metric] = (const double[]){ratio.median, ratio.least, ratio.most}[i];
        }
        print_row(file, entry->summary->run, "ratio", names[i], row);
    }
}

static struct row row_of_epoch(const struct epoch_total *epoch) {
    struct row row = row_of(NULL, 0);
    row.values[METRIC_COUNT] = epoch->count;
    row.values[METRIC_TOTAL] = epoch->pause_ns;
    row.values[METRIC_ALLOCATED] = epoch->allocated_bytes;
    row.values[METRIC_LIMIT] = run_escaped_bytes(epoch);
    row.values[METRIC_LIMIT + 1] = run_escaped_share(epoch);
    return row;
}

void output_csv(FILE *file, const struct report *report) {
    fputs("run,scope,name", file);
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++)
        fprintf(file, ",%s", metric_table[metric].key);
    fputs(",escaped_bytes,escaped_share\n", file);
    for (size_t i = 0; i < report->entries.count; i++) {
        const struct entry *entry = &report->entries.items[i];
        const struct run *run = entry->summary->run;
        print_row(file, run, "all", "", row_of(entry->figures, METRIC_LIMIT));
        if (i && report->is_comparison)
            print_ratios(file, report, entry);
        for (size_t kind = 0; kind < run->kinds.count; kind++)
            print_row(file, run, "kind", run->kinds.items[kind],
                      row_of(entry->summary->kind_figures[kind], KIND_METRIC_LIMIT));
        for (size_t epoch = 0; epoch < run->epochs.count; epoch++)
            print_row(file, run, "epoch", run->epochs.items[epoch]->name,
                      row_of_epoch(run->epochs.items[epoch]));
    }
}
