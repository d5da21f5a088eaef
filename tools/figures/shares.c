#include "tools/figures/shares.h"

#include <stdlib.h>

const char *const shares_action_names[SHARE_ACTION_COUNT] = {"grow", "minor", "full", "compact",
                                                             "wait", "swap",  "kill"};

struct job_share *shares_job(struct shares *shares, double number) {
    if (!(number >= 1 && number <= SHARE_JOB_LIMIT))
        return NULL;
    while (shares->jobs.count < (size_t)number)
        LIST_PUSH(&shares->jobs, (struct job_share){0});
    return &shares->jobs.items[(size_t)number - 1];
}

void shares_free(struct shares *shares) {
    for (size_t i = 0; i < shares->jobs.count; i++) {
        free(shares->jobs.items[i].command);
        free(shares->jobs.items[i].outcome);
        free(shares->jobs.items[i].points.items);
    }
    free(shares->jobs.items);
}
