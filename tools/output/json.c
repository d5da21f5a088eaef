#include "tools/output/dates.h"
#include "tools/output/output.h"
#include "tools/support/fail.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>

enum {
    REPORT_VERSION = 1
};

static json_t *number(double value) {
    if (!isfinite(value))
        return json_null();
    return fabs(value) < 9e15 && !(fabs(value - round(value)) > 0) ? json_integer((json_int_t)value)
                                                                   : json_real(value);
}

static void set_figures(json_t *object, const double *figures, enum metric limit) {
    for (enum metric metric = 0; metric < limit; metric++)
        json_object_set_new(object, metric_table[metric].key, number(figures[metric]));
}

static json_t *kinds_of(const struct summary *summary) {
    json_t *kinds = json_array();
    for (size_t i = 0; i < summary->run->kinds.count; i++) {
        json_t *kind = json_pack("{ss}", "name", summary->run->kinds.items[i]);
        set_figures(kind, summary->kind_figures[i], KIND_METRIC_LIMIT);
        json_array_append_new(kinds, kind);
    }
    return kinds;
}

static json_t *epochs_of(const struct run *run) {
    json_t *epochs = json_array();
    for (size_t i = 0; i < run->epochs.count; i++) {
        const struct epoch_total *epoch = run->epochs.items[i];
        json_array_append_new(epochs,
                              json_pack("{ss so so so so so so so}", "name", epoch->name, "count",
                                        number(epoch->count), "total_ns", number(epoch->pause_ns),
                                        "allocated_bytes", number(epoch->allocated_bytes),
                                        "escaped_bytes", number(run_escaped_bytes(epoch)),
                                        "escaped_share", number(run_escaped_share(epoch)),
                                        "untraced_count", number(epoch->untraced_count),
                                        "untraced_bytes", number(epoch->untraced_bytes)));
    }
    return epochs;
}

static json_t *sites_of(const struct site_totals *totals, const char *what, const char *amount) {
    json_t *array = json_array();
    for (size_t i = 0; i < totals->all.count; i++) {
        const struct site_total *total = totals->all.items[i];
        json_array_append_new(array, json_pack("{ss ss ss ss so so}", "epoch", total->epoch, "site",
                                               total->site, what, total->what, "target",
                                               total->target, amount, number(round(total->amount)),
                                               "escaped_share", number(total->escaped_share)));
    }
    return array;
}

/* Null if it is empty. */
static json_t *string(const char *text) {
    char *valid = text_valid(text, PTRDIFF_MAX);
    json_t *value = *valid ? json_string(valid) : json_null();
    free(valid);
    return value;
}

static json_t *findings_in(const struct summary *summary) {
    json_t *array = json_array();
    for (size_t i = 0; i < summary->findings.count; i++) {
        const struct finding *finding = &summary->findings.items[i];
        json_array_append_new(
            array, json_pack("{ss ss so ss}", "name", finding->name, "title", finding->title,
                             "evidence", string(finding->evidence), "advice", finding->advice));
    }
    return array;
}

static json_t *longest_of(const struct run *run) {
    json_t *array = json_array();
    for (const struct long_pause *pause = run->longest; pause < run->longest + run->longest_count;
         pause++)
        json_array_append_new(array,
                              json_pack("{so so so ss so}", "pause_ns", number(pause->ns), "time",
                                        string(dates_spell(pause->date, 'T').text), "uptime_ns",
                                        number(pause->at), "kind", run->kinds.items[pause->kind],
                                        "cause", string(pause->cause)));
    return array;
}

static json_t *jobs_of(const struct shares *shares) {
    json_t *jobs = json_array();
    for (size_t i = 0; i < shares->jobs.count; i++) {
        const struct job_share *job = &shares->jobs.items[i];
        json_t *object =
            json_pack("{sI ss? ss? so}", "job", (json_int_t)i + 1, "command", job->command,
                      "outcome", job->outcome, "peak_share_bytes", number(job->peak));
        for (size_t action = 0; action < SHARE_ACTION_COUNT; action++)
            json_object_set_new(object, shares_action_names[action], number(job->actions[action]));
        json_array_append_new(jobs, object);
    }
    return jobs;
}

static json_t *ratios_of(const struct entry *entry) {
    json_t *ratios = json_object();
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++) {
        struct ratio ratio = entry->ratios[metric];
        json_object_set_new(ratios, metric_table[metric].key,
                            json_pack("{so so so ss?}", "median", number(ratio.median), "least",
                                      number(ratio.least), "most", number(ratio.most), "verdict",
                                      ratio_verdict_text(ratio.verdict)));
    }
    return ratios;
}

static json_t *run_of(const struct entry *entry) {
    const struct run *run = entry->summary->run;
    json_t *object =
        json_pack("{ss ss ss so so}", "name", run->name, "format", run->format, "collector",
                  run_collector_name(run), "processes",
                  number(run->lacks[ASPECT_PROCESSES] ? NAN : (double)run->processes.count),
                  "skipped_lines", number((double)run->skipped_lines));
    set_figures(object, entry->figures, METRIC_LIMIT);
    json_t *missing = json_object();
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++)
        if (report_why_missing(entry, metric))
            json_object_set_new(missing, metric_table[metric].key,
                                json_string(report_why_missing(entry, metric)));
    if (run->lacks[ASPECT_PROCESSES])
        json_object_set_new(missing, "processes", json_string(run->lacks[ASPECT_PROCESSES]));
    json_object_set_new(object, "missing", missing);
    json_object_set_new(object, "findings", findings_in(entry->summary));
    json_object_set_new(object, "longest", longest_of(run));
    json_object_set_new(object, "kinds", kinds_of(entry->summary));
    json_object_set_new(object, "epochs", epochs_of(run));
    json_object_set_new(object, "escapes", sites_of(&run->escapes, "route", "bytes"));
    json_object_set_new(object, "decisions", sites_of(&run->decisions, "action", "count"));
    json_object_set_new(object, "jobs", jobs_of(&run->shares));
    return object;
}

void output_json(FILE *file, const struct report *report) {
    json_t *runs = json_array();
    for (size_t i = 0; i < report->entries.count; i++) {
        json_t *run = run_of(&report->entries.items[i]);
        if (i && report->is_comparison)
            json_object_set_new(run, "ratios", ratios_of(&report->entries.items[i]));
        json_array_append_new(runs, run);
    }
    json_t *top =
        json_pack("{ss si ss* ss* so* so}", "format", "yak-report", "version", REPORT_VERSION,
                  "command", report->command, "agreement", report->agreement, "repeats",
                  report->repeats ? number((double)report->repeats) : NULL, "runs", runs);
    if (!top)
        quit(EXIT_TROUBLE, "out of memory");
    json_dumpf(top, file, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    fputc('\n', file);
    json_decref(top);
}
