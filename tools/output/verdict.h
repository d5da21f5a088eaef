/* The few sentences that a report opens with. */
#pragma once

#include "tools/figures/report.h"

/* New, printable strings. */
typedef LIST(char *) sentence_list;

sentence_list verdict_of_run(const struct entry *entry);

/* A sentence for each run after the first, and then how the runs were made. */
sentence_list verdict_of_comparison(const struct report *report);

void verdict_free(sentence_list *sentences);
