/* The page's charts. */
#pragma once

#include "tools/figures/report.h"

#include <stdio.h>

void charts_print_timelines(FILE *file, const struct report *report);

/* The others, with every run in each. Run number i has the class c<i>. */
void charts_print(FILE *file, const struct report *report);
