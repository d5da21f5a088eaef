/* The jobs' shares of a budget over time, stacked. */
#pragma once

#include "tools/figures/shares.h"

#include <stdio.h>

/* Prints nothing for a run that has none. */
void share_chart_print(FILE *file, const struct shares *shares);
