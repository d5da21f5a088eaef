/* The setting to try for each finding, on each collector. */
#pragma once

#include "tools/figures/findings.h"

/* NULL if the finding cannot be made of that collector. */
const char *advice_for(enum finding_kind kind, enum collector_type type);
