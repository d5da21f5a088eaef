#include "tools/commands/commands.h"
#include "tools/support/fail.h"

#include <errno.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] = "Usage: yak COMMAND [OPTION...]\n"
                            "\n"
                            "  yak run -- PROGRAM...        run a Boehm GC program on yak\n"
                            "  yak compare -- PROGRAM...    measure it on both collectors\n"
                            "  yak compare LOG LOG...       set GC logs against the first\n"
                            "  yak report LOG...            show the pauses in GC logs\n"
                            "  yak heap SNAPSHOT [NEW]      show what holds memory, or what grew\n"
                            "  yak elastic JOBFILE          run jobs within one budget of memory\n"
                            "  yak ctl PID [REQUEST]        show or steer a running heap\n"
                            "  yak top                      watch the running heaps\n"
                            "\n"
                            "Each command has --help. yak --version gives the version.\n";

static void check_output(void) {
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "yak: cannot write the output: %s\n", strerror(errno));
        _Exit(EXIT_TROUBLE);
    }
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        enum command command;
        int (*run)(const struct arguments *arguments);
    } commands[] = {{"run", COMMAND_RUN, command_run},
                    {"compare", COMMAND_COMPARE, command_report},
                    {"report", COMMAND_REPORT, command_report}};
    static const struct {
        const char *name;
        int (*run)(int argc, char **argv);
    } live_commands[] = {{"heap", command_heap},
                         {"elastic", command_elastic},
                         {"ctl", command_ctl},
                         {"top", command_top}};
    static struct arguments arguments;
    setlocale(LC_CTYPE, "");
    atexit(check_output);
    if (argc < 2) {
        fputs(usage, stderr);
        return EXIT_TROUBLE;
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(argv[1], commands[i].name) == 0) {
            arguments_parse(&arguments, commands[i].command, argc - 1, argv + 1);
            return commands[i].run(&arguments);
        }
    for (size_t i = 0; i < COUNT_OF(live_commands); i++)
        if (strcmp(argv[1], live_commands[i].name) == 0)
            return live_commands[i].run(argc - 1, argv + 1);
    if (strcmp(argv[1], "--version") == 0)
        puts("yak " VERSION);
    else if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
             strcmp(argv[1], "help") == 0)
        fputs(usage, stdout);
    else
        quit(EXIT_TROUBLE, "unknown command %s (see yak --help)", argv[1]);
    return EXIT_SUCCESS;
}
