/* The forms that a report can take. */
#pragma once

#include "tools/figures/report.h"
#include "tools/output/table.h"

#include <stdio.h>

enum {
    MOST_RUNS_ON_A_PAGE = 24
};

void output_terminal(FILE *file, const struct report *report);
void output_json(FILE *file, const struct report *report);
void output_csv(FILE *file, const struct report *report);
void output_page(FILE *file, const struct report *report);

/* For a terminal. Takes the table over. One with only a heading prints nothing. */
void output_table(FILE *file, struct table table);
