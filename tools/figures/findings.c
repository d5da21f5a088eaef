#include "tools/figures/findings.h"

#include "tools/figures/advice.h"
#include "tools/figures/growth.h"
#include "tools/figures/metric.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    LEAST_REPEATS = 3,
    LEAST_TINY_EPOCHS = 1000
};

#define COSTLY_SHARE 0.05  /* of the run's time */
#define UNTIMED_SHARE 0.25 /* of its pauses, if the log has no times */
#define LEAST_COST_NS 20e6 /* below which nothing is worth a change */
#define GLARING_PAUSE_NS 200e6
#define TINY_EPOCH_BYTES (64.0 * KIB)
#define BUSY_EPOCHS_PER_SECOND 20e3
#define LEAKY_SHARE 0.25

#define BYTES(value) text_quantity(value, UNIT_BYTES).text
#define SHARE(value) text_quantity(value, UNIT_SHARE).text
#define TIME(value) text_quantity(value, UNIT_NS).text

struct inquiry {
    struct run *run;
    const double *figures;
    finding_list findings;
};

/* Takes the evidence over. */
static void add(struct inquiry *inquiry, enum finding_kind kind, enum collector_type type,
                char *evidence) {
    static const char *const names[FINDING_KIND_COUNT][2] = {
        [FINDING_GROWTH] = {"growth", "The heap keeps growing after full collections"},
        [FINDING_LIMIT] = {"limit", "The heap's limit is too tight"},
        [FINDING_EXPLICIT] = {"explicit", "The program forces collections"},
        [FINDING_BEHIND] = {"marking", "Concurrent marking fell behind"},
        [FINDING_SMALL_EPOCHS] = {"small-epochs", "Epochs are too small"},
        [FINDING_LEAKY_EPOCHS] = {"leaky-epochs", "Too much escapes from epochs"},
        [FINDING_KEPT_EPOCHS] = {"kept-epochs", "Epochs are kept whole, garbage included"}};
    struct finding finding = {names[kind][0], names[kind][1], evidence, advice_for(kind, type)};
    if (finding.advice)
        LIST_PUSH(&inquiry->findings, finding);
    else
        free(evidence);
}

static bool is_costly(const struct inquiry *inquiry, double ns) {
    double run_time = inquiry->figures[METRIC_RUN_TIME];
    return ns >= LEAST_COST_NS &&
           ns >= (isnan(run_time) ? UNTIMED_SHARE * inquiry->figures[METRIC_TOTAL]
                                  : COSTLY_SHARE * run_time);
}

/* It recurs and is costly, or else it made the run's longest pause and that is a long one. */
static const struct symptom_total *notable(const struct inquiry *inquiry, enum symptom symptom) {
    const struct symptom_total *total = &inquiry->run->evidence.symptoms[symptom];
    bool is_glaring = total->longest_ns >= GLARING_PAUSE_NS &&
                      total->longest_ns + 1 >= inquiry->figures[METRIC_MAX] &&
                      total->longest_ns - 1 <= inquiry->figures[METRIC_MAX] &&
                      total->count >= (symptom == SYMPTOM_UNFINISHED ? 1 : LEAST_REPEATS);
    return is_glaring || (total->count >= LEAST_REPEATS && is_costly(inquiry, total->ns)) ? total
                                                                                          : NULL;
}

static enum collector_type type_of(const struct inquiry *inquiry, size_t process) {
    return inquiry->run->processes.items[process].type;
}

struct phrase {
    char text[128];
};

static struct phrase cost_of(const struct inquiry *inquiry, double ns) {
    double run_time = inquiry->figures[METRIC_RUN_TIME];
    struct phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, "%s, %s of %s", TIME(ns),
             SHARE(ns / (isnan(run_time) ? inquiry->figures[METRIC_TOTAL] : run_time)),
             isnan(run_time) ? "all pauses" : "the run");
    return phrase;
}

static void find_growth(struct inquiry *inquiry) {
    struct growth growth = growth_of(inquiry->run);
    if (growth.collections)
        add(inquiry, FINDING_GROWTH, type_of(inquiry, growth.process),
            formatted("What they left rose from %s to %s over %zu collections%s%s, and had not "
                      "levelled off at the end.",
                      BYTES(growth.from_bytes), BYTES(growth.to_bytes), growth.collections,
                      isnan(growth.ns) ? "" : " in ", isnan(growth.ns) ? "" : TIME(growth.ns)));
}

static bool find_limit(struct inquiry *inquiry) {
    const struct symptom_total *total = notable(inquiry, SYMPTOM_LIMIT);
    const struct evidence *evidence = &inquiry->run->evidence;
    if (total)
        add(inquiry, FINDING_LIMIT, type_of(inquiry, total->process),
            formatted("A nearly full heap cost %s, on %.0f occasions. The last left %s in use, of "
                      "%s.",
                      cost_of(inquiry, total->ns).text, total->count,
                      BYTES(evidence->crowded_bytes), BYTES(evidence->limit_bytes)));
    return total;
}

static void find_explicit(struct inquiry *inquiry) {
    const struct symptom_total *total = notable(inquiry, SYMPTOM_EXPLICIT);
    if (total)
        add(inquiry, FINDING_EXPLICIT, type_of(inquiry, total->process),
            formatted("%.0f explicit collections took %s. The longest took %s.", total->count,
                      cost_of(inquiry, total->ns).text, TIME(total->longest_ns)));
}

static void find_behind(struct inquiry *inquiry) {
    const struct symptom_total *pauses = notable(inquiry, SYMPTOM_UNFINISHED);
    const struct symptom_total *assists = notable(inquiry, SYMPTOM_ASSIST);
    if (assists && !is_costly(inquiry, assists->ns / 2))
        assists = NULL; /* a pacer asks for a few by design */
    bool waits = assists && (type_of(inquiry, assists->process) == TYPE_Z ||
                             type_of(inquiry, assists->process) == TYPE_SHENANDOAH);
    if (pauses && !(assists && assists->ns > pauses->ns))
        add(inquiry, FINDING_BEHIND, type_of(inquiry, pauses->process),
            formatted("%.0f %s came before a concurrent cycle was done, and took %s. The longest "
                      "took %s.",
                      pauses->count, pauses->count > 1 ? "collections" : "collection",
                      cost_of(inquiry, pauses->ns).text, TIME(pauses->longest_ns)));
    else if (assists)
        add(inquiry, FINDING_BEHIND, type_of(inquiry, assists->process),
            formatted("Allocating threads had to %s the collector %.0f times, which delayed the "
                      "program by about %s.",
                      waits ? "wait for" : "assist", assists->count,
                      cost_of(inquiry, assists->ns).text));
}

static bool is_tiny(const struct epoch_total *epoch) {
    return epoch->allocated_bytes < epoch->count * TINY_EPOCH_BYTES;
}

double findings_count_tiny_epochs(const struct run *run) {
    double count = 0;
    for (size_t i = 0; i < run->epochs.count; i++)
        count += is_tiny(run->epochs.items[i]) ? run->epochs.items[i]->count : 0;
    return count >= LEAST_TINY_EPOCHS ? count : 0;
}

static bool is_leaky(const struct epoch_total *epoch) {
    return !is_tiny(epoch) && run_escaped_share(epoch) >= LEAKY_SHARE;
}

/* A few are kept by chance on a busy machine. */
static bool is_often_kept(const struct epoch_total *epoch) {
    double traced_bytes = epoch->allocated_bytes - epoch->untraced_bytes;
    return epoch->kept_count &&
           epoch->kept_bytes >= LEAKY_SHARE * (epoch->kept_bytes + traced_bytes);
}

/* Adds up the epochs that pass the test, under the name of the one that cost most. */
static struct epoch_total sum_epochs(const struct run *run,
                                     bool (*test)(const struct epoch_total *epoch)) {
    struct epoch_total sum = {0};
    double most_ns = -1;
    for (size_t i = 0; i < run->epochs.count; i++) {
        const struct epoch_total *epoch = run->epochs.items[i];
        if (!test(epoch))
            continue;
        sum.name = epoch->pause_ns > most_ns ? epoch->name : sum.name;
        most_ns = fmax(most_ns, epoch->pause_ns);
        run_add_epochs(&sum, epoch);
    }
    return sum;
}

/* Most of what a tiny epoch costs can lie outside its pause: in starting it, and in the collections
 * that free what it did not. So it also counts if they come very fast and free little. */
static bool are_wasted(const struct inquiry *inquiry, const struct epoch_total *tiny) {
    double freed = tiny->allocated_bytes - tiny->untraced_bytes - tiny->escaped_bytes;
    return tiny->count * NS_PER_SECOND >=
               BUSY_EPOCHS_PER_SECOND * inquiry->figures[METRIC_RUN_TIME] &&
           freed < inquiry->figures[METRIC_ALLOCATED] / 2;
}

static void find_bad_epochs(struct inquiry *inquiry) {
    struct epoch_total tiny = sum_epochs(inquiry->run, is_tiny);
    if (tiny.count >= LEAST_TINY_EPOCHS &&
        (is_costly(inquiry, tiny.pause_ns) || are_wasted(inquiry, &tiny)))
        add(inquiry, FINDING_SMALL_EPOCHS, TYPE_YAK,
            formatted("%.0f epochs, above all \"%s\", held %s each on the mean, if ignored ones "
                      "count as empty, and %s of all that was allocated. Their ends alone took %s.",
                      tiny.count, tiny.name, BYTES(tiny.allocated_bytes / tiny.count),
                      SHARE(tiny.allocated_bytes / inquiry->figures[METRIC_ALLOCATED]),
                      cost_of(inquiry, tiny.pause_ns).text));
    struct epoch_total leaky = sum_epochs(inquiry->run, is_leaky);
    if (leaky.count >= LEAST_REPEATS && is_costly(inquiry, leaky.pause_ns))
        add(inquiry, FINDING_LEAKY_EPOCHS, TYPE_YAK,
            formatted("%s escaped from %.0f epochs, above all \"%s\", which is %s of what was "
                      "traced. Their ends took %s.",
                      BYTES(leaky.escaped_bytes), leaky.count, leaky.name,
                      SHARE(run_escaped_share(&leaky)), cost_of(inquiry, leaky.pause_ns).text));
    struct epoch_total kept = sum_epochs(inquiry->run, is_often_kept);
    if (kept.kept_count >= LEAST_REPEATS)
        add(inquiry, FINDING_KEPT_EPOCHS, TYPE_YAK,
            formatted("So much escaped from %.0f epochs, above all \"%s\", that tracing it would "
                      "have missed the pause target. All %s of them were promoted.",
                      kept.kept_count, kept.name, BYTES(kept.kept_bytes)));
}

/* A marker cannot keep up in a heap that is too small, so that is not said twice. */
finding_list findings_of(struct run *run, const double *figures) {
    struct inquiry inquiry = {run, figures, {0}};
    find_growth(&inquiry);
    bool is_tight = find_limit(&inquiry);
    find_explicit(&inquiry);
    if (!is_tight)
        find_behind(&inquiry);
    find_bad_epochs(&inquiry);
    return inquiry.findings;
}

void findings_free(finding_list *findings) {
    for (size_t i = 0; i < findings->count; i++)
        free(findings->items[i].evidence);
    free(findings->items);
}
