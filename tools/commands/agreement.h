/* Whether the runs of a program gave the same results. */
#pragma once

#include "tools/commands/arguments.h"

#include <time.h>

/* A run has a digest of its standard output, and then one of each file that is to be checked. */
typedef uint64_t digest;

static inline size_t agreement_digest_count(const struct arguments *arguments) {
    return 1 + arguments->checked_files.count;
}

/* Call it just before a run. What it returns tells that run's files from older ones. */
struct timespec agreement_begin_run(const struct arguments *arguments);

/* Exits if the run did not write one of the files. */
void agreement_digest(const struct arguments *arguments, struct timespec start, int output,
                      const char *setting_name, digest *digests);

/* `digests` has those of the warm-up, and then of each setting's repeats. Sets `*sentence` to a new
 * string that says what was checked, and returns false if something differs between the settings.
 * `baseline` names the first of them in a sentence. */
bool agreement_judge(const struct arguments *arguments, const digest *digests,
                     const char *const *names, const char *baseline, char **sentence);
