/* The forms that a report can take. */
#pragma once

#include "tools/figures/report.h"

#include <stdio.h>

enum {
    MOST_RUNS_ON_A_PAGE = 24
};

void output_terminal(FILE *file, const struct report *report);
void output_json(FILE *file, const struct report *report);
void output_csv(FILE *file, const struct report *report);
void output_page(FILE *file, const struct report *report);
