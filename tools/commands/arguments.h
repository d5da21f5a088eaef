/* The command line of any subcommand. */
#pragma once

#include "tools/commands/gate.h"
#include "tools/commands/groups.h"
#include "tools/commands/setting.h"

enum command {
    COMMAND_RUN = 1,
    COMMAND_COMPARE = 2,
    COMMAND_REPORT = 4
};

struct arguments {
    enum command command;
    const char *name;
    char *const *program; /* with its arguments; NULL if there are logs instead */
    group_list groups;
    LIST(struct gate) gates;
    struct setting shared;         /* the flags' own; for `yak run`, the only one */
    LIST(struct setting) settings; /* to compare */
    LIST(const char *) checked_files;
    size_t repeats;
    bool wants_json, wants_csv;
    const char *page_path, *trace_path;
    const char *program_flag; /* the last flag that makes sense only with a program */
};

/* argv[0] is the subcommand's name. The collector's options go to the environment. Exits for --help
 * and for a mistake. */
void arguments_parse(struct arguments *arguments, enum command command, int argc, char **argv);
