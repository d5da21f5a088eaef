#include "tools/commands/arguments.h"

#include "base/options.h"
#include "tools/support/fail.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    DEFAULT_REPEATS = 7,
    MOST_REPEATS = 1000,
    MOST_SETTINGS = 24,
    FIRST_CODE = 256, /* of a flag for getopt, clear of the letters */
    ANY_REPORT = COMMAND_COMPARE | COMMAND_REPORT
};

enum flag {
    FLAG_GC,
    FLAG_REPEATS,
    FLAG_SETTING,
    FLAG_CHECK_FILE,
    FLAG_GROUP,
    FLAG_JSON,
    FLAG_CSV,
    FLAG_HTML,
    FLAG_TRACE,
    FLAG_FAIL_IF,
    FLAG_HELP,
    FLAG_COUNT /* the option table's rows follow */
};

struct flag_row {
    const char *name, *value, *summary;
    unsigned commands;
};

static const struct flag_row own_flags[FLAG_COUNT] = {
    [FLAG_GC] = {"gc", "NAME", "yak (the default), or stock (or boehm) for the program's own",
                 COMMAND_RUN},
    [FLAG_REPEATS] = {"repeats", "N", "runs of the program in each setting (7)", COMMAND_COMPARE},
    [FLAG_SETTING] = {"setting", "WORDS",
                      "two or more, such as stock, yak or 'ignore-epochs max-heap=1G'",
                      COMMAND_COMPARE},
    [FLAG_CHECK_FILE] = {"check-file", "FILE", "a file that every run must write alike",
                         COMMAND_COMPARE},
    [FLAG_GROUP] = {"group", "NAME", "the logs up to the next --group are one run", ANY_REPORT},
    [FLAG_JSON] = {"json", NULL, "print JSON", ANY_REPORT},
    [FLAG_CSV] = {"csv", NULL, "print CSV", ANY_REPORT},
    [FLAG_HTML] = {"html", "FILE", "also write a page with charts", ANY_REPORT},
    [FLAG_TRACE] = {"trace", "FILE", "also write a trace for Perfetto", ANY_REPORT},
    [FLAG_FAIL_IF] = {"fail-if", "TEST", "exit with 1 if, say, 'p99>10ms' or 'total>1.1x'",
                      ANY_REPORT},
    [FLAG_HELP] = {"help", NULL, "print this", COMMAND_RUN | ANY_REPORT},
};

static bool names_file(const struct option_row *option) {
    return strcmp(option->field, "log") == 0 || strcmp(option->field, "snapshot") == 0;
}

static struct flag_row flag_for_option(const struct option_row *option) {
    static const char *const values[] = {
        [OPTION_SIZE] = "SIZE", [OPTION_COUNT] = "N", [OPTION_TEXT] = "MODE"};
    bool is_file = names_file(option);
    char *name = setting_flag_name(option);
    unsigned commands = is_file ? COMMAND_RUN : COMMAND_RUN | COMMAND_COMPARE;
    return (struct flag_row){name,
                             is_file                                 ? "FILE"
                             : strcmp(option->field, "manager") == 0 ? "NAME"
                                                                     : values[option->kind],
                             option->summary ? option->summary : "for libyak only", commands};
}

static const struct flag_row *all_flags(void) {
    static struct flag_row *flags;
    if (!flags) {
        flags =
            memcpy(allocate(FLAG_COUNT + option_count, sizeof *flags), own_flags, sizeof own_flags);
        for (size_t i = 0; i < option_count; i++)
            flags[FLAG_COUNT + i] = flag_for_option(&option_table[i]);
    }
    return flags;
}

static _Noreturn void print_help(enum command command) {
    static const char *const introductions[] = {
        [COMMAND_RUN] = "Usage: yak run [OPTION...] [--] PROGRAM [ARGUMENT...]\n"
                        "Runs a program that is built on Boehm GC with yak in its place.\n",
        [COMMAND_COMPARE] = "Usage: yak compare [OPTION...] -- PROGRAM [ARGUMENT...]\n"
                            "       yak compare [OPTION...] LOG LOG...\n"
                            "Runs a program on Boehm GC and on yak, or in each --setting. Or sets "
                            "GC logs against the first.\n",
        [COMMAND_REPORT] =
            "Usage: yak report [OPTION...] LOG...\n"
            "Shows the pauses in GC logs of yak, Boehm GC, HotSpot, Go or V8, and what is wrong.\n"
            "They may be compressed, archived or rotated. - is standard input.\n"};
    printf("%s\n", introductions[command]);
    for (size_t i = 0; i < FLAG_COUNT + option_count; i++) {
        const struct flag_row *flag = &all_flags()[i];
        if (!(flag->commands & command))
            continue;
        if (i == FLAG_COUNT)
            puts("\nyak's options, as in the YAK_* variables:");
        int width = printf("  --%s%s%s", flag->name, flag->value ? "=" : "",
                           flag->value ? flag->value : "");
        printf("%*s%s\n", 26 - width, "", flag->summary);
    }
    if (command != COMMAND_RUN)
        gate_print_help();
    exit(EXIT_SUCCESS);
}

static _Noreturn void misused(const struct arguments *arguments, const char *before,
                              const char *subject, const char *after) {
    quit(EXIT_TROUBLE, "%s%s%s (see yak %s --help)", before, subject, after, arguments->name);
}

static void add_log(struct arguments *arguments, const char *path, bool is_grouped) {
    if (!is_grouped)
        LIST_PUSH(&arguments->groups,
                  ((struct group){.name = strcmp(path, "-") == 0 ? "standard input" : path}));
    LIST_PUSH(&arguments->groups.items[arguments->groups.count - 1].paths, path);
}

/* A file's name is made absolute, since the program may change its directory first. */
static void set_option(struct arguments *arguments, size_t number, const char *value) {
    const struct option_row *option = &option_table[number];
    bool is_file = names_file(option);
    if (value && !*value)
        misused(arguments, "--", all_flags()[FLAG_COUNT + number].name, " needs a value");
    char *folder = is_file && value && *value != '/' ? get_current_dir_name() : NULL;
    char *text = folder && !strchr(folder, '%') ? formatted("%s/%s", folder, value)
                                                : formatted("%s", value ? value : "1");
    LIST_PUSH(&arguments->shared.assignments,
              ((struct assignment){option->variable, text, option}));
    free(folder);
    arguments->program_flag = all_flags()[FLAG_COUNT + number].name;
}

static void set_flag(struct arguments *arguments, size_t flag, const char *value) {
    char *end;
    switch (flag) {
    case FLAG_GC:
        if (!setting_choose_collector(&arguments->shared, value))
            misused(arguments, "--gc must be yak, stock or boehm, not ", value, "");
        break;
    case FLAG_REPEATS:
        arguments->repeats = strtoul(value, &end, 10);
        arguments->program_flag = "repeats";
        if (*end || arguments->repeats < 1 || arguments->repeats > MOST_REPEATS)
            misused(arguments, "--repeats must be a whole number from 1 to 1000, not ", value, "");
        break;
    case FLAG_SETTING:
        LIST_PUSH(&arguments->settings, setting_parse(value));
        arguments->program_flag = "setting";
        break;
    case FLAG_CHECK_FILE:
        LIST_PUSH(&arguments->checked_files, value);
        arguments->program_flag = "check-file";
        break;
    case FLAG_GROUP:
        LIST_PUSH(&arguments->groups, ((struct group){.name = value, .is_named = true}));
        break;
    case FLAG_JSON:
    case FLAG_CSV:
        *(flag == FLAG_JSON ? &arguments->wants_json : &arguments->wants_csv) = true;
        break;
    case FLAG_HTML:
    case FLAG_TRACE:
        if (flag == FLAG_HTML ? arguments->page_path : arguments->trace_path)
            misused(arguments, "--", own_flags[flag].name,
                    " is given twice, and writes only one file");
        *(flag == FLAG_HTML ? &arguments->page_path : &arguments->trace_path) = value;
        break;
    case FLAG_FAIL_IF:
        LIST_PUSH(&arguments->gates, gate_parse(value, arguments->command == COMMAND_COMPARE));
        break;
    case FLAG_HELP:
        print_help(arguments->command);
    default:
        set_option(arguments, flag - FLAG_COUNT, value);
    }
}

static void check_settings(struct arguments *arguments) {
    bool compares = arguments->command == COMMAND_COMPARE;
    if (arguments->settings.count == 1 || arguments->settings.count > MOST_SETTINGS)
        misused(arguments, "give --setting from 2 to 24 times, or not at all", "", "");
    if (!compares)
        LIST_PUSH(&arguments->settings, (struct setting){.collector = arguments->shared.collector});
    if (!arguments->settings.count)
        for (enum collector collector = 0; collector < COLLECTOR_COUNT; collector++)
            LIST_PUSH(&arguments->settings, (struct setting){.collector = collector});
    setting_apply(&arguments->shared);
    setting_check(&arguments->shared, arguments->settings.items, arguments->settings.count,
                  arguments->program[0], compares);
}

static void check(struct arguments *arguments) {
    if (arguments->wants_json && arguments->wants_csv)
        misused(arguments, "--json and --csv both print: choose one", "", "");
    if (arguments->program && !arguments->program[0])
        misused(arguments, "no program was named", "", "");
    if (arguments->program && arguments->groups.count)
        misused(arguments, "give either logs or a program, not both", "", "");
    if (arguments->program) {
        check_settings(arguments);
        return;
    }
    if (arguments->program_flag)
        misused(arguments, "--", arguments->program_flag, " needs a program, after --");
    for (size_t i = 0; i < arguments->groups.count; i++)
        if (!arguments->groups.items[i].paths.count)
            misused(arguments, "no log follows --group ", arguments->groups.items[i].name, "");
    if (arguments->command == COMMAND_COMPARE && arguments->groups.count < 2)
        misused(arguments, "give two logs or more, or -- and a program", "", "");
    if (!arguments->groups.count)
        misused(arguments, "no log was named", "", "");
    groups_join_rotated(&arguments->groups, arguments->command == COMMAND_COMPARE ? 2 : 1);
}

void arguments_parse(struct arguments *arguments, enum command command, int argc, char **argv) {
    *arguments = (struct arguments){command, argv[0], .shared.collector = COLLECTOR_YAK,
                                    .repeats = DEFAULT_REPEATS};
    struct option *known = allocate(FLAG_COUNT + option_count + 1, sizeof *known);
    for (size_t i = 0, count = 0; i < FLAG_COUNT + option_count; i++) {
        const struct flag_row *flag = &all_flags()[i];
        int without_value = i < FLAG_COUNT ? no_argument : optional_argument;
        if (flag->commands & command)
            known[count++] =
                (struct option){flag->name, flag->value ? required_argument : without_value, NULL,
                                FIRST_CODE + (int)i};
    }
    bool is_grouped = false;
    int consumed = 1;
    for (int code; (code = getopt_long(argc, argv, command == COMMAND_RUN ? "+:h" : "-:h", known,
                                       NULL)) != -1;
         consumed = optind) {
        if (code == '?' || code == ':')
            misused(arguments, code == '?' ? "unknown option " : "a value must follow ",
                    argv[consumed], "");
        is_grouped |= code == FIRST_CODE + FLAG_GROUP;
        if (code == 1)
            add_log(arguments, optarg, is_grouped);
        else
            set_flag(arguments, code == 'h' ? FLAG_HELP : (size_t)(code - FIRST_CODE), optarg);
    }
    free(known);
    if (command == COMMAND_RUN || (command == COMMAND_COMPARE && optind > consumed))
        arguments->program = argv + optind;
    for (int i = optind; !arguments->program && i < argc; i++)
        add_log(arguments, argv[i], is_grouped);
    check(arguments);
}
