/* A condition of --fail-if. */
#pragma once

#include "tools/figures/report.h"

struct gate {
    const char *text;
    enum metric metric;
    bool fails_above, fails_at_limit;
    bool is_ratio; /* to the first run */
    double limit;
};

/* Exits if the text makes no sense. */
struct gate gate_parse(const char *text, bool allows_ratio);

/* Says which runs fail, and returns the exit code. A comparison's first run is not tested. */
int gate_check(const struct gate *gate, const struct report *report);

void gate_print_help(void);
