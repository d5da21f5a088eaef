/* How the queue is getting on, on standard error. */
#pragma once

#include "tools/elastic/node.h"

/* On a terminal, keeps a line up to date with the jobs at each stage and their memory. */
void progress_update(const struct node *node);

/* Takes that line away. */
void progress_clear(void);

/* A line that stays, for a job that has ended or been killed. */
void progress_note_end(const struct node *node, const struct job *job);

/* A new string. */
char *progress_outcome(const struct job *job);
