#include "tools/output/verdict.h"

#include "tools/output/dates.h"

#include <math.h>
#include <stdlib.h>

#define TIME(value) text_quantity(value, UNIT_NS).text

/* Takes the text over. */
static void say(sentence_list *sentences, char *text) {
    LIST_PUSH(sentences, text_printable(text));
    free(text);
}

static const char *plural(double count) {
    return fabs(count - 1) < 0.5 ? "" : "s";
}

static char *describe_total(const double *figures) {
    double count = figures[METRIC_COUNT];
    if (count <= 0)
        return formatted("There was no pause.");
    if (isnan(figures[METRIC_SHARE]))
        return formatted("%.0f pause%s took %s.", count, plural(count),
                         TIME(figures[METRIC_TOTAL]));
    return formatted("%.0f pause%s took %s, which is %s of %s.", count, plural(count),
                     TIME(figures[METRIC_TOTAL]),
                     text_quantity(figures[METRIC_SHARE], UNIT_SHARE).text,
                     TIME(figures[METRIC_RUN_TIME]));
}

static char *describe_longest(const struct run *run) {
    const struct long_pause *pause = run->longest;
    struct date_text date = dates_spell(pause->date, ' ');
    return formatted(
        "The longest took %s%s%s: %s%s%s%s.", TIME(pause->ns), isnan(pause->at) ? "" : ", at ",
        *date.text ? date.text : dates_spell_uptime(pause->at).text, run->kinds.items[pause->kind],
        *pause->cause ? " (" : "", pause->cause, *pause->cause ? ")" : "");
}

static void say_losses(sentence_list *sentences, const struct run *run, const char *whose) {
    double count = (double)run->skipped_lines;
    if (run->skipped_lines)
        say(sentences,
            formatted("%.0f line%s%s%s could not be read, so the figures may fall short.", count,
                      plural(count), *whose ? " of " : "", whose));
}

sentence_list verdict_of_run(const struct entry *entry) {
    const struct summary *summary = entry->summary;
    sentence_list sentences = {0};
    if (run_is_only_shares(summary->run))
        return sentences;
    say(&sentences, describe_total(summary->figures));
    if (summary->run->longest_count)
        say(&sentences, describe_longest(summary->run));
    say_losses(&sentences, summary->run, "");
    double count = (double)summary->findings.count;
    say(&sentences, summary->findings.count ? formatted("%.0f finding%s.", count, plural(count))
                                            : formatted("No findings."));
    return sentences;
}

/* The run time leads, since no figure of the pauses can make up for it. */
static char *describe_ratios(const struct report *report, const struct entry *entry) {
    static const enum metric metrics[] = {METRIC_RUN_TIME, METRIC_TOTAL, METRIC_MAX,
                                          METRIC_PEAK_RSS};
    char *text = formatted("%s against %s", entry->summary->run->name,
                           report->entries.items->summary->run->name);
    const char *separator = ": ";
    for (size_t i = 0; i < COUNT_OF(metrics); i++) {
        enum metric metric =
            metrics[i] == METRIC_PEAK_RSS && !report->repeats ? METRIC_PEAK_HEAP : metrics[i];
        struct ratio ratio = entry->ratios[metric];
        if (isnan(ratio.median))
            continue;
        char *longer = formatted("%s%s%s %sx%s", text, separator, metric_table[metric].label,
                                 text_quantity(ratio.median, UNIT_RATIO).text,
                                 ratio.verdict == VERDICT_NOISE ? " (within noise)" : "");
        free(text);
        text = longer;
        separator = ", ";
    }
    char *sentence = formatted("%s%s.", text, *separator == ':' ? ": no figure compares" : "");
    free(text);
    return sentence;
}

sentence_list verdict_of_comparison(const struct report *report) {
    sentence_list sentences = {0};
    for (size_t i = 0; i < report->entries.count; i++) {
        const struct entry *entry = &report->entries.items[i];
        if (i)
            say(&sentences, describe_ratios(report, entry));
        if (entry->hides_percentiles)
            say(&sentences, formatted("For %s, %s.", entry->summary->run->name,
                                      report_why_no_ratio(entry, METRIC_P99)));
        say_losses(&sentences, entry->summary->run, entry->summary->run->name);
    }
    if (report->repeats == 1)
        say(&sentences, formatted("One run each, so the noise is not known."));
    else if (report->repeats)
        say(&sentences,
            formatted("These are medians of %zu interleaved runs each.", report->repeats));
    if (report->agreement)
        say(&sentences, formatted("%s", report->agreement));
    return sentences;
}

void verdict_free(sentence_list *sentences) {
    for (size_t i = 0; i < sentences->count; i++)
        free(sentences->items[i]);
    free(sentences->items);
}
