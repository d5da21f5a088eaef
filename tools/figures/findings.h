/* What is wrong with a run, and what to try. docs/findings.md has the rules. */
#pragma once

#include "tools/figures/run.h"

enum finding_kind {
    FINDING_GROWTH,
    FINDING_LIMIT,
    FINDING_EXPLICIT,
    FINDING_BEHIND,
    FINDING_SMALL_EPOCHS,
    FINDING_LEAKY_EPOCHS,
    FINDING_KEPT_EPOCHS,
    FINDING_KIND_COUNT
};

struct finding {
    const char *name; /* for scripts */
    const char *title;
    char *evidence;
    const char *advice;
};

typedef LIST(struct finding) finding_list;

/* `figures` are the run's, by metric. It reorders the run's live sizes. */
finding_list findings_of(struct run *run, const double *figures);
void findings_free(finding_list *findings);

/* How many of the run's pauses ended epochs of a name that is too small on the mean. */
double findings_count_tiny_epochs(const struct run *run);
