/* Each returns the exit code. */
#pragma once

#include "tools/commands/arguments.h"

int command_run(const struct arguments *arguments);

/* `yak report`, and both forms of `yak compare`. */
int command_report(const struct arguments *arguments);

/* These four read their own command lines, which start with their names. */
int command_heap(int argc, char **argv);
int command_ctl(int argc, char **argv);
int command_top(int argc, char **argv);
int command_elastic(int argc, char **argv);

/* Fills the report from repeated runs of the program. Returns whether the settings agreed. */
bool command_measure(const struct arguments *arguments, struct observer *observer,
                     struct report *report);
