/* `yak ctl` and `yak top`. */
#include "base/channel.h"
#include "base/os.h"
#include "tools/commands/commands.h"
#include "tools/commands/heaps.h"
#include "tools/commands/snapshot_file.h"
#include "tools/elastic/state.h"
#include "tools/output/output.h"
#include "tools/support/fail.h"
#include "tools/support/text.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    POLL_MS = 20,
    MOST_POLLS = 250
};

static const char ctl_usage[] =
    "Usage: yak ctl [--json] PID [minor | full | compact | limit KEY=SIZE... | snapshot FILE]\n"
    "Shows a running heap, has it collect, or sets its limits: young, and old or heap.\n"
    "Or has it write a snapshot for yak heap, and waits until that is whole.\n"
    "The process must have been started with YAK_CONTROL=1 or YAK_SNAPSHOT, or by yak elastic.\n"
    "PID may also be that of the yak run that started it.\n\n"
    "  --json                  print the state as the heap sends it\n"
    "  --help                  print this\n";

static const char top_usage[] =
    "Usage: yak top [--once]\n"
    "Shows each of this user's heaps that has a control socket, anew every second on a "
    "terminal.\n\n"
    "  --once                  print one table, as when the output is no terminal\n"
    "  --help                  print this\n";

/* Takes the command's one flag out of the arguments, and returns whether it was there. */
static bool take_flag(int *argc, char **argv, const char *flag, const char *usage) {
    int kept = 1;
    bool is_there = false;
    for (int i = 1; i < *argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            fputs(usage, stdout);
            exit(EXIT_SUCCESS);
        }
        if (strcmp(argv[i], flag) == 0)
            is_there = true;
        else if (argv[i][0] == '-')
            quit(EXIT_TROUBLE, "unknown option %s (see yak %s --help)", argv[i], argv[0]);
        else
            argv[kept++] = argv[i];
    }
    *argc = kept;
    return is_there;
}

static struct table new_table(void) {
    static const char *const names[] = {"pid",   "program", "limit",   "young limit", "in use",
                                        "young", "old",     "regions", "blocks",      "resident",
                                        "minor", "major",   "paused",  "state"};
    struct table table = table_with_heading(names, COUNT_OF(names));
    table.prose_columns = 1;
    return table;
}

static void add_row(struct table *table, const struct state *state) {
    const double sizes[] = {state->heap_limit,  state->young_limit > 0 ? state->young_limit : NAN,
                            state->heap_bytes,  state->young_bytes,
                            state->old_bytes,   state->region_bytes,
                            state->block_bytes, state->resident_bytes};
    char pid[32];
    snprintf(pid, sizeof pid, "%.0f", state->pid);
    table_add(table, pid, TONE_PLAIN);
    table_add(table, state->program, TONE_PLAIN);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        table_add_quantity(table, sizes[i], UNIT_BYTES);
    table_add_quantity(table, state->minor_count, UNIT_COUNT);
    table_add_quantity(table, state->major_count, UNIT_COUNT);
    table_add_quantity(table, state->pause_ns, UNIT_NS);
    const char *calm = state->is_managed > 0 ? "managed" : "running";
    table_add(table,
              state->is_collecting > 0  ? "collecting"
              : state->needed_bytes > 0 ? "waiting"
                                        : calm,
              state->needed_bytes > 0 ? TONE_WORSE : TONE_PLAIN);
}

/* The heap checks the rest. */
static char *request_in(int count, char *const *words) {
    bool is_whole = !count || strcmp(words[0], "limit") == 0 || strcmp(words[0], "state") == 0;
    char *request = formatted("%s", !count ? "state" : is_whole ? "" : "collect");
    for (int i = 0; i < count; i++) {
        char *longer = formatted("%s%s%s", request, *request ? " " : "", words[i]);
        free(request);
        request = longer;
    }
    return request;
}

/* The process has a folder of its own, so it is given the whole path. */
static int take_snapshot(int pid, int count, char *const *words, bool wants_json) {
    if (count != 1 || !*words[0])
        quit(EXIT_TROUBLE, "give one file for the snapshot (see yak ctl --help)");
    const char *file = words[0];
    char *folder = *file == '/' ? NULL : getcwd(NULL, 0);
    if (*file != '/' && !folder)
        quit(EXIT_TROUBLE, "cannot name the current folder: %s", strerror(errno));
    char *request = formatted("snapshot %s%s%s", folder ? folder : "", folder ? "/" : "", file);
    if (strlen(request) >= CHANNEL_MESSAGE_SIZE)
        quit(EXIT_TROUBLE, "the snapshot's whole path may have at most %zu bytes",
             CHANNEL_MESSAGE_SIZE - sizeof "snapshot ");
    snapshot_file_protect(file);
    char message[CHANNEL_MESSAGE_SIZE];
    struct state state;
    char *refusal = state_ask(pid, request, &state, message);
    if (refusal)
        quit(EXIT_TROUBLE, "process %d wrote no snapshot to %s: %s", pid, file, refusal);
    char *name = text_printable(file);
    if (wants_json)
        fputs(message, stdout);
    else
        printf("The snapshot is in %s. Read it with yak heap.\n", name);
    free(name);
    free(request);
    free(folder);
    return EXIT_SUCCESS;
}

int command_ctl(int argc, char **argv) {
    bool wants_json = take_flag(&argc, argv, "--json", ctl_usage);
    char *end = NULL;
    long pid = argc > 1 ? strtol(argv[1], &end, 10) : 0;
    if (pid <= 0 || pid > INT_MAX || *end)
        quit(EXIT_TROUBLE, "give the id of a process first (see yak ctl --help)");
    pid = heaps_behind((int)pid);
    if (argc > 2 && strcmp(argv[2], "snapshot") == 0)
        return take_snapshot((int)pid, argc - 3, argv + 3, wants_json);
    char *request = request_in(argc - 2, argv + 2);
    bool collects = starts_with(request, "collect");
    char message[CHANNEL_MESSAGE_SIZE];
    struct state state;
    char *refusal = state_ask((int)pid, request, &state, message);
    free(request);
    for (int i = 0; !refusal && collects && state.is_collecting > 0 && i < MOST_POLLS; i++) {
        os_sleep_ns(POLL_MS * NS_PER_MS);
        refusal = state_ask((int)pid, "state", &state, message);
    }
    if (refusal)
        quit(EXIT_TROUBLE, "process %ld: %s", pid, refusal);
    if (collects && state.is_collecting > 0)
        complain("the collection is not done yet%s",
                 state.is_conservative > 0 ? ": a libgc program starts it when it next allocates"
                                           : "");
    if (wants_json) {
        fputs(message, stdout);
        return EXIT_SUCCESS;
    }
    struct table table = new_table();
    add_row(&table, &state);
    output_table(stdout, table);
    return EXIT_SUCCESS;
}

static struct table survey_heaps(void) {
    struct table table = new_table();
    pid_list pids = heaps_find();
    for (size_t i = 0; i < pids.count; i++) {
        char message[CHANNEL_MESSAGE_SIZE];
        struct state state;
        char *refusal = state_ask(pids.items[i], "state", &state, message);
        if (!refusal)
            add_row(&table, &state);
        free(refusal);
    }
    free(pids.items);
    return table;
}

int command_top(int argc, char **argv) {
    bool is_live = !take_flag(&argc, argv, "--once", top_usage) && isatty(STDOUT_FILENO);
    if (argc > 1)
        quit(EXIT_TROUBLE, "yak top takes no argument, not %s", argv[1]);
    for (;; os_sleep_ns(NS_PER_SECOND)) {
        struct table table = survey_heaps();
        fputs(is_live ? "\033[H\033[J" : "", stdout);
        if (table.cells.count == table.columns)
            puts("No heap has a control socket. Start a program with YAK_CONTROL=1, or by yak "
                 "elastic.");
        output_table(stdout, table);
        if (!is_live || fflush(stdout) != 0)
            return EXIT_SUCCESS;
    }
}
