/* What the commands of this queue have needed so far. */
#pragma once

#include "tools/elastic/job.h"

/* Notes what the job has shown. Call it while the job runs, and when it has ended. */
void history_note(const struct job *job);

/* The most that the same command has needed. Failing that, the least among the finished commands
 * that start with the most of its words: a guess that is too low costs a wait, and one that is too
 * high leaves a processor idle. Zeros if there are none. */
struct needs history_expect(const char *command);
