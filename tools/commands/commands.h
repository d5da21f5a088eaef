/* Each returns the exit code. */
#pragma once

#include "tools/commands/arguments.h"

int command_run(const struct arguments *arguments);

/* `yak report`, and both forms of `yak compare`. */
int command_report(const struct arguments *arguments);

/* Fills the report from repeated runs of the program. Returns whether the collectors agreed. */
bool command_measure(const struct arguments *arguments, struct observer *observer,
                     struct report *report);
