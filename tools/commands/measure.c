/* `yak compare -- PROGRAM`: the runs in each setting. */
#include "base/os.h"
#include "tools/commands/agreement.h"
#include "tools/commands/commands.h"
#include "tools/launch/trial.h"
#include "tools/support/fail.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    INPUT_PATIENCE_MS = 1000,
    SHOWN_ERROR_BYTES = 600
};

struct streams {
    const struct setting *setting;
    int input, output, errors;
    off_t input_start;
};

struct result {
    struct child child;
    char log_prefix[32];
    digest *digests;
    double *figures;
};

/* The first run shows which collector the program has. */
static bool is_lua;

static const char *name_of(const struct setting *setting) {
    if (setting->name)
        return setting->name;
    return setting->collector == COLLECTOR_BOEHM && is_lua
               ? "lua"
               : preload_collector_names[setting->collector];
}

/* The first setting, for a sentence. */
static const char *baseline_name(const struct arguments *arguments) {
    const char *name = arguments->settings.items->name;
    return name ? name : is_lua ? "Lua" : "libgc";
}

static int scratch_file(const char *name) {
    char *path = formatted("%s/%s", child_scratch_folder(), name);
    int descriptor = open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (descriptor < 0)
        quit(EXIT_TROUBLE, "cannot write %s: %s", path, strerror(errno));
    free(path);
    return descriptor;
}

/* Every run gets the same input: a file again, a copy of a pipe, and nothing of a terminal. A pipe
 * that stays silent was probably inherited and never meant for the program. */
static int replayable_input(void) {
    struct stat status;
    if (fstat(STDIN_FILENO, &status) != 0 || S_ISCHR(status.st_mode))
        return scratch_file("input");
    if (S_ISREG(status.st_mode))
        return STDIN_FILENO;
    int copy = scratch_file("input");
    if (poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, INPUT_PATIENCE_MS) == 0) {
        complain("nothing came on standard input within a second, so the program gets none");
        return copy;
    }
    char block[1 << 16];
    for (ssize_t size; (size = read(STDIN_FILENO, block, sizeof block));) {
        int error = size < 0 ? errno : os_write_all(copy, block, (size_t)size);
        if (error)
            quit(EXIT_TROUBLE, "cannot keep a copy of standard input: %s", strerror(error));
    }
    lseek(copy, 0, SEEK_SET);
    return copy;
}

static void prepare_child(void *context) {
    const struct streams *streams = context;
    setting_apply(streams->setting);
    preload_set(streams->setting->collector);
    lseek(streams->input, streams->input_start, SEEK_SET);
    dup2(streams->input, STDIN_FILENO);
    dup2(streams->output, STDOUT_FILENO);
    dup2(streams->errors, STDERR_FILENO);
}

static void show_last_errors(int descriptor) {
    char text[SHOWN_ERROR_BYTES + 1] = "";
    off_t size = lseek(descriptor, 0, SEEK_END);
    if (pread(descriptor, text, SHOWN_ERROR_BYTES,
              size > SHOWN_ERROR_BYTES ? size - SHOWN_ERROR_BYTES : 0) > 0)
        for (const char *line = strtok(text, "\n"); line; line = strtok(NULL, "\n"))
            complain("the program said: %s", line);
}

static void show_progress(const char *text) {
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r%-40s\r", text);
}

/* Exits unless the run used libgc or Lua, and ended as `expected` did if that is given. */
static void run_once(const struct arguments *arguments, struct streams streams, size_t number,
                     const struct result *expected, struct result *result) {
    const char *name = name_of(streams.setting);
    char progress[64] = "warming up";
    if (number)
        snprintf(progress, sizeof progress, "run %zu of %zu", number,
                 arguments->settings.count * arguments->repeats);
    streams.output = scratch_file("output");
    streams.errors = scratch_file("errors");
    result->child =
        (struct child){arguments->program, .prepare = prepare_child, .context = &streams};
    snprintf(result->log_prefix, sizeof result->log_prefix, "log%zu", number);
    show_progress(progress);
    struct timespec start = agreement_begin_run(arguments);
    trial_run(&result->child, result->log_prefix);
    show_progress("");
    result->child.context = NULL;
    struct summary *summary = trial_summary(&result->child, result->log_prefix, name, NULL);
    for (size_t i = 0; i < summary->run->processes.count; i++)
        is_lua |= summary->run->processes.items[i].type == TYPE_LUA;
    bool has_other_end = expected && result->child.status != expected->child.status;
    if (has_other_end || !summary->run->processes.count)
        show_last_errors(streams.errors);
    if (has_other_end)
        quit(EXIT_CHECK_FAILED,
             "the runs disagree: the first, on %s, ended with %s, and one on %s with %s",
             name_of(arguments->settings.items), child_describe(expected->child.status), name,
             child_describe(result->child.status));
    const char *obstacle = preload_obstacle(arguments->program[0]);
    if (!summary->run->processes.count)
        quit(EXIT_TROUBLE, "%s %s%s", arguments->program[0],
             obstacle ? "cannot be preloaded: " : "", obstacle ? obstacle : PRELOAD_UNUSED);
    if (!expected && result->child.status) {
        show_last_errors(streams.errors);
        char *end = child_describe(result->child.status);
        complain("on %s the program ends with %s", baseline_name(arguments), end);
        free(end);
    }
    memcpy(result->figures, summary->figures, sizeof summary->figures);
    summary_destroy(summary);
    agreement_digest(arguments, start, streams.output, name, result->digests);
    close(streams.output);
    close(streams.errors);
}

static const struct result *of_median_time(const struct result *results, size_t count) {
    for (const struct result *result = results;; result++) {
        size_t faster = 0;
        for (const struct result *other = results; other < results + count; other++)
            faster += other->child.wall_ns < result->child.wall_ns ||
                      (other->child.wall_ns <= result->child.wall_ns && other < result);
        if (faster == (count - 1) / 2)
            return result;
    }
}

static const char *command_line(char *const *program) {
    static char line[1024];
    for (size_t length = 0; *program && length < sizeof line; program++)
        length += (size_t)snprintf(line + length, sizeof line - length, "%s%s", length ? " " : "",
                                   *program);
    static char *valid;
    return valid = text_valid(line, sizeof line);
}

/* The first run fills the program's caches. Its result comes first, and then each setting's. */
bool command_measure(const struct arguments *arguments, struct observer *observer,
                     struct report *report) {
    const struct setting *settings = arguments->settings.items;
    size_t count = arguments->settings.count;
    size_t repeats = arguments->repeats;
    size_t total = 1 + count * repeats;
    size_t width = agreement_digest_count(arguments);
    struct result *results = allocate(total, sizeof *results);
    digest *digests = allocate(total * width, sizeof *digests);
    figure_row *figures = allocate(total, sizeof *figures);
    for (size_t i = 0; i < total; i++)
        results[i] = (struct result){.digests = digests + i * width, .figures = figures[i]};

    struct streams streams = {settings, .input = replayable_input()};
    streams.input_start = lseek(streams.input, 0, SEEK_CUR);
    run_once(arguments, streams, 0, NULL, results);
    for (size_t run = 0; run < count * repeats; run++) {
        size_t turn = trial_whose_turn(run, count);
        streams.setting = &settings[turn];
        run_once(arguments, streams, run + 1, results, &results[1 + turn * repeats + run / count]);
    }

    const char **names = allocate(count, sizeof *names);
    report->repeats = repeats;
    report->command = command_line(arguments->program);
    for (size_t i = 0; i < count; i++) {
        const struct result *typical = of_median_time(results + 1 + i * repeats, repeats);
        names[i] = name_of(&settings[i]);
        report_add(report, trial_summary(&typical->child, typical->log_prefix, names[i], observer),
                   (const figure_row *)figures + 1 + i * repeats);
    }
    bool agrees =
        agreement_judge(arguments, digests, names, baseline_name(arguments), &report->agreement);
    free(names);
    free(figures);
    free(digests);
    free(results);
    return agrees;
}
