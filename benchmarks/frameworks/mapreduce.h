/* Map and reduce tasks, each an epoch, as in Hadoop. What a map task emits is serialised, and
 * reaches the reduce task of its partition through a file. There are about as many of each. */
#pragma once

#include "benchmarks/frameworks/table.h"

/* Each thread has one for the whole job. It holds the record that is being mapped. */
struct context {
    struct string *record;
    struct table *state; /* the task's own */
    struct spill *spills;
};

struct job {
    void (*map)(struct context *context);
    void (*clean_up)(struct context *context); /* these two may be NULL */
    void (*reduce)(const struct table *sums);
};

void context_emit(struct context *context, const char *key, uint32_t hash, uint32_t value);
void run_job(const char *path, struct job given);
