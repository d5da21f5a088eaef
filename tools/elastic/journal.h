/* The log of a manager's decisions. docs/log.md defines the format. A failure ends it with a
 * warning. */
#pragma once

#include "tools/elastic/job.h"

void journal_open(const char *folder, double memory);
void journal_start(const struct job *job);

/* `heap` is NULL for an action on the whole job. */
void journal_action(const struct job *job, const struct heap *heap, enum share_action action);

void journal_share(const struct job *job, double bytes);
void journal_end(const struct job *job);
void journal_flush(void);
