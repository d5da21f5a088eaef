#include "tools/output/tables.h"

#include "tools/output/dates.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_EPOCH_ROWS = 20,
    MOST_JOB_ROWS = 256,
    MOST_SITE_ROWS = 30
};

static enum tone tone_of(enum metric metric, enum verdict verdict) {
    if (verdict == VERDICT_NOISE)
        return TONE_FAINT;
    if (verdict == VERDICT_NONE || metric == METRIC_COUNT ||
        (metric >= METRIC_ALLOCATED && metric <= METRIC_PROMOTION_RATE))
        return TONE_PLAIN;
    bool wants_more = metric >= METRIC_MMU_1MS && metric <= METRIC_MMU_1S;
    return (verdict == VERDICT_HIGHER) == wants_more ? TONE_BETTER : TONE_WORSE;
}

static void add_ratio(struct table *table, const struct report *report, enum metric metric,
                      struct ratio ratio) {
    enum tone tone = isnan(ratio.median) ? TONE_FAINT : tone_of(metric, ratio.verdict);
    table_add(table, text_quantity(ratio.median, UNIT_RATIO).text, tone);
    if (report->repeats < 2)
        return;
    char *spread = formatted("%s to %s", text_quantity(ratio.least, UNIT_RATIO).text,
                             text_quantity(ratio.most, UNIT_RATIO).text);
    table_add(table, ratio.verdict ? spread : "", TONE_FAINT);
    table_add(table, ratio.verdict ? ratio_verdict_text(ratio.verdict) : "", tone);
    free(spread);
}

static void add_overview_row(struct table *table, const struct report *report,
                             const struct entry *entries, size_t count, enum metric metric) {
    bool is_known = false;
    for (size_t i = 0; i < count; i++)
        is_known |= !isnan(entries[i].figures[metric]);
    if (!is_known)
        return;
    table_add(table, metric_table[metric].label, TONE_PLAIN);
    for (size_t i = 0; i < count; i++) {
        table_add_quantity(table, entries[i].figures[metric], metric_table[metric].unit);
        if (i && report->is_comparison)
            add_ratio(table, report, metric, entries[i].ratios[metric]);
    }
}

struct table tables_overview(const struct report *report, size_t first, size_t count) {
    static const char *const ratio_columns[] = {"ratio", "spread", ""};
    const struct entry *entries = report->entries.items + first;
    struct table table = {0};
    table_add(&table, "", TONE_PLAIN);
    for (size_t i = 0; i < count; i++) {
        table_add(&table, entries[i].summary->run->name, TONE_PLAIN);
        for (size_t j = 0; i && report->is_comparison && j < (report->repeats < 2 ? 1U : 3U); j++)
            table_add(&table, ratio_columns[j], TONE_PLAIN);
    }
    table.columns = table.cells.count;
    add_overview_row(&table, report, entries, count, METRIC_RUN_TIME);
    for (enum metric metric = 0; metric < METRIC_RUN_TIME; metric++)
        add_overview_row(&table, report, entries, count, metric);
    return table;
}

struct table tables_kinds(const struct summary *summary) {
    struct table table = {.columns = 1 + KIND_METRIC_LIMIT};
    table_add(&table, "kind", TONE_PLAIN);
    for (enum metric metric = 0; metric < KIND_METRIC_LIMIT; metric++)
        table_add(&table, metric_table[metric].name, TONE_PLAIN);
    for (size_t kind = 0; kind < summary->run->kinds.count; kind++) {
        table_add(&table, summary->run->kinds.items[kind], TONE_PLAIN);
        for (enum metric metric = 0; metric < KIND_METRIC_LIMIT; metric++)
            table_add_quantity(&table, summary->kind_figures[kind][metric],
                               metric_table[metric].unit);
    }
    return table;
}

static void add_epoch(struct table *table, const struct epoch_total *epoch) {
    table_add(table, epoch->name, TONE_PLAIN);
    table_add_quantity(table, epoch->count, UNIT_COUNT);
    table_add_quantity(table, epoch->allocated_bytes / epoch->count, UNIT_BYTES);
    table_add_quantity(table, epoch->allocated_bytes, UNIT_BYTES);
    table_add_quantity(table, run_escaped_share(epoch), UNIT_SHARE);
    table_add_quantity(table, epoch->untraced_bytes / epoch->allocated_bytes, UNIT_SHARE);
    table_add_quantity(table, epoch->pause_ns, UNIT_NS);
}

struct table tables_epochs(const struct summary *summary) {
    static const char *const names[] = {"epoch",   "count",      "mean size",  "allocated",
                                        "escaped", "not traced", "total pause"};
    struct table table = table_with_heading(names, COUNT_OF(names));
    const struct run *run = summary->run;
    struct epoch_total rest = {0};
    for (size_t i = 0; i < run->epochs.count; i++) {
        const struct epoch_total *epoch = run->epochs.items[i];
        if (i < MOST_EPOCH_ROWS)
            add_epoch(&table, epoch);
        else
            run_add_epochs(&rest, epoch);
    }
    if (rest.count > 0) {
        rest.name = formatted("(%zu more names)", run->epochs.count - MOST_EPOCH_ROWS);
        add_epoch(&table, &rest);
        free(rest.name);
    }
    return table;
}

static void add_cut_off(struct table *table, const struct site_totals *totals) {
    if (totals->all.count <= MOST_SITE_ROWS)
        return;
    char *text = formatted("(%zu more in --json)", totals->all.count - MOST_SITE_ROWS);
    for (size_t i = 0; i < table->columns; i++)
        table_add(table, i + 1 == table->columns ? text : "", TONE_FAINT);
    free(text);
}

/* A stack word that keeps this much of its epochs alive is likely a stale one. */
#define GLARING_SHARE 0.25

struct table tables_escapes(const struct summary *summary) {
    static const char *const names[] = {"escapes from", "bytes", "of epoch",
                                        "to",           "by",    "allocated in"};
    struct table table = table_with_heading(names, COUNT_OF(names));
    table.prose_columns = 2;
    const struct site_totals *escapes = &summary->run->escapes;
    for (size_t i = 0; i < min_size(escapes->all.count, MOST_SITE_ROWS); i++) {
        const struct site_total *escape = escapes->all.items[i];
        table_add(&table, escape->epoch, TONE_PLAIN);
        table_add_quantity(&table, escape->amount, UNIT_BYTES);
        table_add_quantity(&table, escape->escaped_share, UNIT_SHARE);
        table_add(&table, escape->target, TONE_PLAIN);
        table_add(&table, escape->what,
                  strstr(escape->what, "stack word") && escape->escaped_share >= GLARING_SHARE
                      ? TONE_WORSE
                      : TONE_PLAIN);
        table_add(&table, escape->site, TONE_PLAIN);
    }
    add_cut_off(&table, escapes);
    return table;
}

struct table tables_decisions(const struct summary *summary) {
    static const char *const names[] = {"decisions on", "action",   "in",
                                        "times",        "escaping", "site"};
    struct table table = table_with_heading(names, COUNT_OF(names));
    table.prose_columns = 1;
    const struct site_totals *decisions = &summary->run->decisions;
    for (size_t i = 0; i < min_size(decisions->all.count, MOST_SITE_ROWS); i++) {
        const struct site_total *decision = decisions->all.items[i];
        table_add(&table, decision->epoch, TONE_PLAIN);
        table_add(&table, decision->what, TONE_PLAIN);
        table_add(&table, decision->target, TONE_PLAIN);
        table_add_quantity(&table, decision->amount, UNIT_COUNT);
        table_add_quantity(&table, decision->escaped_share, UNIT_SHARE);
        table_add(&table, decision->site, TONE_PLAIN);
    }
    add_cut_off(&table, decisions);
    return table;
}

struct table tables_jobs(const struct summary *summary) {
    static const char *const names[] = {"job",  "peak share", "grow",   "minor",
                                        "full", "compact",    "wait",   "swap",
                                        "kill", "outcome",    "command"};
    struct table table = table_with_heading(names, COUNT_OF(names));
    table.prose_columns = 2;
    const struct shares *shares = &summary->run->shares;
    for (size_t i = 0; i < min_size(shares->jobs.count, MOST_JOB_ROWS); i++) {
        const struct job_share *job = &shares->jobs.items[i];
        if (!job->command)
            continue;
        table_add_quantity(&table, (double)i + 1, UNIT_COUNT);
        table_add_quantity(&table, job->peak, UNIT_BYTES);
        for (size_t action = 0; action < SHARE_ACTION_COUNT; action++)
            table_add_quantity(&table, job->actions[action], UNIT_COUNT);
        table_add(&table, job->outcome ? job->outcome : "-", TONE_PLAIN);
        table_add(&table, job->command, TONE_FAINT);
    }
    for (size_t i = 0; shares->jobs.count > MOST_JOB_ROWS && i < table.columns; i++)
        table_add(&table, i + 1 == table.columns ? "and more, which --json lists" : "", TONE_FAINT);
    return table;
}

struct table tables_longest(const struct summary *summary, size_t most) {
    const struct run *run = summary->run;
    size_t count = min_size(run->longest_count, most);
    bool has_dates = false;
    bool has_times = false;
    for (size_t i = 0; i < count; i++) {
        has_dates |= run->longest[i].date.unix_ns != NO_TIME;
        has_times |= !isnan(run->longest[i].at);
    }
    struct table table = {.columns = 4 + has_dates, .prose_columns = 2};
    table_add(&table, "longest pauses", TONE_PLAIN);
    if (has_dates)
        table_add(&table, "clock time", TONE_PLAIN);
    table_add(&table, has_times ? "uptime" : "number", TONE_PLAIN);
    table_add(&table, "kind", TONE_PLAIN);
    table_add(&table, "cause", TONE_PLAIN);
    for (const struct long_pause *pause = run->longest; pause < run->longest + count; pause++) {
        table_add_quantity(&table, pause->ns, UNIT_NS);
        if (has_dates)
            table_add(&table, dates_spell(pause->date, ' ').text, TONE_PLAIN);
        if (has_times)
            table_add(&table, dates_spell_uptime(pause->at).text, TONE_PLAIN);
        else
            table_add_quantity(&table, (double)pause->number, UNIT_COUNT);
        table_add(&table, run->kinds.items[pause->kind], TONE_PLAIN);
        table_add(&table, *pause->cause ? pause->cause : "-",
                  *pause->cause ? TONE_PLAIN : TONE_FAINT);
    }
    return table;
}

static char *printable_in_place(char *text) {
    char *printable = text_printable(text);
    free(text);
    return printable;
}

char *tables_title(const struct summary *summary) {
    const struct run *run = summary->run;
    if (run->processes.count > 1 && !run->lacks[ASPECT_PROCESSES])
        return printable_in_place(formatted("%s (%s log, %zu processes)", run->name,
                                            run_collector_name(run), run->processes.count));
    return printable_in_place(isnan(run->wall_ns)
                                  ? formatted("%s (%s log)", run->name, run_collector_name(run))
                                  : formatted("%s, in its run of median time", run->name));
}

char *tables_note(const struct entry *entry, enum metric metric) {
    const char *why = metric == METRIC_PEAK_RSS ? NULL : report_why_missing(entry, metric);
    char *names = NULL;
    for (enum metric other = 0; why && other < METRIC_LIMIT; other++) {
        if (report_why_missing(entry, other) != why)
            continue;
        if (other < metric)
            return NULL;
        bool is_window = other > METRIC_MMU_1MS && other <= METRIC_MMU_1S;
        if (is_window && other > metric && report_why_missing(entry, other - 1) == why)
            continue;
        char *longer =
            formatted("%s%s%s%s", names ? names : "", names ? "; " : "",
                      other == METRIC_MMU_1MS ? "utilisation" : metric_table[other].label,
                      is_window && other < METRIC_MMU_1S ? " and up" : "");
        free(names);
        names = longer;
    }
    char *note = names ? formatted("Left out, as %s: %s.", why, names) : NULL;
    free(names);
    return note;
}
