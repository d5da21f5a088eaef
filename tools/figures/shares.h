/* How `yak elastic` dealt its budget among its jobs. */
#pragma once

#include "tools/support/memory.h"

/* What a manager may do about a heap. */
enum share_action {
    SHARE_GROW,
    SHARE_MINOR,
    SHARE_FULL,
    SHARE_COMPACT,
    SHARE_WAIT,
    SHARE_SWAP,
    SHARE_KILL,
    SHARE_ACTION_COUNT
};

enum {
    SHARE_JOB_LIMIT = 10000
};

struct share_point {
    double at_ns, bytes;
};

struct job_share {
    char *command, *outcome; /* NULL if the log does not say */
    double actions[SHARE_ACTION_COUNT];
    double peak;
    LIST(struct share_point) points; /* in order of time */
};

/* All zeros is none. */
struct shares {
    double memory, span_ns;
    LIST(struct job_share) jobs; /* by number, from 1 */
};

extern const char *const shares_action_names[SHARE_ACTION_COUNT];

/* NULL for a number that no job can have. */
struct job_share *shares_job(struct shares *shares, double number);

void shares_free(struct shares *shares);
