/* The log of a manager's decisions. docs/log.md defines the format. A failure ends it with a
 * warning. */
#pragma once

#include "tools/elastic/job.h"

void journal_open(const char *folder, double memory);
void journal_start(const struct job *job);
void journal_action(const struct job *job, int pid, const char *action, double limit,
                    double heap_bytes);
void journal_share(const struct job *job, double bytes);
void journal_end(const struct job *job);
void journal_flush(void);
