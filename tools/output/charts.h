/* The page's charts, with every run in each. Run number i has the class c<i>. */
#pragma once

#include "tools/figures/report.h"

#include <stdio.h>

void charts_print(FILE *file, const struct report *report);
