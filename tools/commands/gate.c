#include "tools/commands/gate.h"

#include "base/options.h"
#include "tools/logs/scan.h"
#include "tools/support/fail.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const examples[] = {[UNIT_COUNT] = "100",
                                       [UNIT_NS] = "10ms (or ns, us, s)",
                                       [UNIT_SHARE] = "5%",
                                       [UNIT_BYTES] = "512MiB",
                                       [UNIT_BYTES_PER_SECOND] = "100MiB/s"};

static bool is_only(const char *at, const char *text) {
    return scan_text(&at, text) && !at[strspn(at, " ")];
}

static bool parse_limit(const char *at, enum unit unit, double *limit) {
    static const struct {
        enum unit unit;
        const char *suffix;
        double scale;
    } suffixes[] = {{UNIT_COUNT, "", 1},       {UNIT_NS, "ns", 1},   {UNIT_NS, "us", 1e3},
                    {UNIT_NS, "\u00b5s", 1e3}, {UNIT_NS, "ms", 1e6}, {UNIT_NS, "s", 1e9},
                    {UNIT_SHARE, "%", 0.01},   {UNIT_RATIO, "x", 1}};
    if (unit == UNIT_BYTES || unit == UNIT_BYTES_PER_SECOND) {
        char text[64];
        size_t bytes = 0;
        const char *slash = at + strcspn(at, "/");
        scan_copy(text, sizeof text, at, slash);
        bool is_size = options_parse_size(text, &bytes);
        *limit = (double)bytes;
        return is_size && (!*slash || (unit == UNIT_BYTES_PER_SECOND && is_only(slash, "/s")));
    }
    if (strchr(at, ',') || !scan_number(&at, limit)) /* 1,000 could mean either */
        return false;
    for (size_t i = 0; i < COUNT_OF(suffixes); i++)
        if (suffixes[i].unit == unit && is_only(at, suffixes[i].suffix)) {
            *limit *= suffixes[i].scale;
            return true;
        }
    return false;
}

struct gate gate_parse(const char *text, bool allows_ratio) {
    struct gate gate = {.text = text};
    const char *at = text + strcspn(text, "<>");
    char name[32];
    scan_copy(name, sizeof name, text, at);
    if (!*at)
        quit(EXIT_TROUBLE, "--fail-if '%s' has no < or >. Quote it, as in --fail-if 'p99>10ms'",
             text);
    while (gate.metric < METRIC_LIMIT && strcmp(metric_table[gate.metric].name, name) != 0)
        gate.metric++;
    if (gate.metric == METRIC_LIMIT)
        quit(EXIT_TROUBLE, "--fail-if '%s': there is no figure called '%s' (--help lists them)",
             text, name);
    gate.fails_above = *at++ == '>';
    gate.fails_at_limit = scan_text(&at, "=");
    gate.is_ratio = parse_limit(at, UNIT_RATIO, &gate.limit);
    enum unit unit = metric_table[gate.metric].unit;
    if (gate.is_ratio && !allows_ratio)
        quit(EXIT_TROUBLE, "--fail-if '%s': a ratio needs yak compare", text);
    if (!gate.is_ratio && !parse_limit(at, unit, &gate.limit))
        quit(EXIT_TROUBLE, "--fail-if '%s': the limit should look like %s", text, examples[unit]);
    return gate;
}

/* A figure that is missing cannot pass. */
static int check_entry(const struct gate *gate, const struct entry *entry) {
    const char *name = entry->summary->run->name;
    const struct metric_row *metric = &metric_table[gate->metric];
    double value =
        gate->is_ratio ? entry->ratios[gate->metric].median : entry->figures[gate->metric];
    if (isnan(value)) {
        complain("%s: cannot test '%s', as %s", name, gate->text,
                 (gate->is_ratio ? report_why_no_ratio : report_why_missing)(entry, gate->metric));
        return EXIT_TROUBLE;
    }
    double excess = gate->fails_above ? value - gate->limit : gate->limit - value;
    if (gate->fails_at_limit ? excess < 0 : excess <= 0)
        return EXIT_SUCCESS;
    complain("%s fails on '%s': %s is %s%s", name, gate->text, metric->name,
             text_quantity(value, gate->is_ratio ? UNIT_RATIO : metric->unit).text,
             gate->is_ratio ? "x" : "");
    return EXIT_CHECK_FAILED;
}

int gate_check(const struct gate *gate, const struct report *report) {
    int worst = EXIT_SUCCESS;
    for (size_t i = report->is_comparison; i < report->entries.count; i++) {
        int code = check_entry(gate, &report->entries.items[i]);
        worst = code > worst ? code : worst;
    }
    return worst;
}

void gate_print_help(void) {
    fputs("\nThe figures for --fail-if:", stdout);
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++)
        printf("%s%s", metric == METRIC_COUNT || metric == METRIC_MMU_1MS ? "\n  " : " ",
               metric_table[metric].name);
    putchar('\n');
}
