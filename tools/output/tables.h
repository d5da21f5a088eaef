/* The report as tables of printable text, for the terminal and the page alike. */
#pragma once

#include "tools/figures/report.h"
#include "tools/output/table.h"

/* Of `count` entries side by side, with their ratios if the report is a comparison. */
struct table tables_overview(const struct report *report, size_t first, size_t count);

struct table tables_kinds(const struct summary *summary);
struct table tables_epochs(const struct summary *summary);
struct table tables_escapes(const struct summary *summary);
struct table tables_decisions(const struct summary *summary);
struct table tables_longest(const struct summary *summary, size_t most);
struct table tables_jobs(const struct summary *summary);

/* These return new, printable strings. */
char *tables_title(const struct summary *summary);

/* What is left out for the reason that `metric` is. NULL if nothing, or an earlier one says it. */
char *tables_note(const struct entry *entry, enum metric metric);
