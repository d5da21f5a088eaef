/* The command line of any subcommand. */
#pragma once

#include "tools/commands/gate.h"
#include "tools/launch/preload.h"

enum command {
    COMMAND_RUN = 1,
    COMMAND_COMPARE = 2,
    COMMAND_REPORT = 4
};

/* Logs that are read as one run. */
struct group {
    const char *name;
    LIST(const char *) paths;
};

struct arguments {
    enum command command;
    const char *name;
    char *const *program; /* with its arguments; NULL if there are logs instead */
    LIST(struct group) groups;
    LIST(struct gate) gates;
    enum collector collector;
    size_t repeats;
    bool wants_json, wants_csv;
    const char *page_path, *trace_path;
    const char *program_flag; /* the last flag that makes sense only with a program */
    const char *yak_flag;     /* the last that only yak heeds */
};

/* argv[0] is the subcommand's name. The collector's options go to the environment. Exits for --help
 * and for a mistake. */
void arguments_parse(struct arguments *arguments, enum command command, int argc, char **argv);
