/* `yak compare -- PROGRAM`: the runs, and whether they agree. */
#include "base/os.h"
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
#include <zlib.h>

enum {
    INPUT_PATIENCE_MS = 1000,
    SHOWN_ERROR_BYTES = 600
};

struct streams {
    enum collector collector;
    int input, output, errors;
    off_t input_start;
};

struct result {
    struct child child;
    char log_prefix[32];
    off_t output_size;
    unsigned long output_checksum;
    double figures[METRIC_LIMIT];
};

/* The first run shows which collector the program has. */
static bool is_lua;

static const char *name_of(enum collector collector) {
    return collector == COLLECTOR_BOEHM && is_lua ? "lua" : preload_collector_names[collector];
}

static const char *stock_name(void) {
    return is_lua ? "Lua" : "libgc";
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
    preload_set(streams->collector);
    lseek(streams->input, streams->input_start, SEEK_SET);
    dup2(streams->input, STDIN_FILENO);
    dup2(streams->output, STDOUT_FILENO);
    dup2(streams->errors, STDERR_FILENO);
}

static void sum_output(int descriptor, struct result *result) {
    unsigned char block[1 << 16];
    for (ssize_t size; (size = pread(descriptor, block, sizeof block, result->output_size)) > 0;) {
        result->output_checksum = crc32(result->output_checksum, block, (unsigned)size);
        result->output_size += size;
    }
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
    const char *name = name_of(streams.collector);
    char progress[64] = "warming up";
    if (number)
        snprintf(progress, sizeof progress, "run %zu of %zu, on %s", number,
                 COLLECTOR_COUNT * arguments->repeats, name);
    streams.output = scratch_file("output");
    streams.errors = scratch_file("errors");
    result->child =
        (struct child){arguments->program, .prepare = prepare_child, .context = &streams};
    snprintf(result->log_prefix, sizeof result->log_prefix, "log%zu", number);
    show_progress(progress);
    trial_run(&result->child, result->log_prefix);
    show_progress("");
    result->child.context = NULL;
    struct summary *summary = trial_summary(&result->child, result->log_prefix, name, NULL);
    is_lua |= summary->run->has_stock_lua;
    bool has_other_end = expected && result->child.status != expected->child.status;
    if (has_other_end || !summary->run->processes.count)
        show_last_errors(streams.errors);
    if (has_other_end)
        quit(EXIT_CHECK_FAILED,
             "the runs disagree: the first, on %s, ended with %s, and one on %s with %s",
             name_of(COLLECTOR_BOEHM), child_describe(expected->child.status), name,
             child_describe(result->child.status));
    const char *obstacle = preload_obstacle(arguments->program[0]);
    if (!summary->run->processes.count)
        quit(EXIT_TROUBLE, "%s %s%s", arguments->program[0],
             obstacle ? "cannot be preloaded: " : "", obstacle ? obstacle : PRELOAD_UNUSED);
    if (!expected && result->child.status) {
        show_last_errors(streams.errors);
        char *end = child_describe(result->child.status);
        complain("on stock %s the program ends with %s", stock_name(), end);
        free(end);
    }
    memcpy(result->figures, summary->figures, sizeof result->figures);
    summary_destroy(summary);
    sum_output(streams.output, result);
    close(streams.output);
    close(streams.errors);
}

static bool outputs_match(const struct result *results, size_t count,
                          const struct result *expected) {
    for (size_t i = 0; i < count; i++)
        if (results[i].output_size != expected->output_size ||
            results[i].output_checksum != expected->output_checksum)
            return false;
    return true;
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

static void add_entry(struct report *report, enum collector collector,
                      struct result *const *results, struct observer *observer) {
    const struct result *typical = of_median_time(results[collector], report->repeats);
    report_add(report,
               trial_summary(&typical->child, typical->log_prefix, name_of(collector), observer));
    struct entry *entry = &report->entries.items[collector];
    double *values = allocate(2 * report->repeats, sizeof *values);
    double *baselines = values + report->repeats;
    for (enum metric metric = 0; metric < METRIC_LIMIT; metric++) {
        for (size_t i = 0; i < report->repeats; i++) {
            values[i] = results[collector][i].figures[metric];
            baselines[i] = results[COLLECTOR_BOEHM][i].figures[metric];
        }
        entry->figures[metric] = ratio_median(values, report->repeats);
        entry->ratios[metric] = ratio_of(values, baselines, report->repeats);
    }
    free(values);
}

static const char *command_line(char *const *program) {
    static char line[1024];
    for (size_t length = 0; *program && length < sizeof line; program++)
        length += (size_t)snprintf(line + length, sizeof line - length, "%s%s", length ? " " : "",
                                   *program);
    static char *valid;
    return valid = text_valid(line, sizeof line);
}

/* The first run fills the program's caches, and so may also print more than the rest. */
bool command_measure(const struct arguments *arguments, struct observer *observer,
                     struct report *report) {
    size_t repeats = arguments->repeats;
    struct streams streams = {.collector = COLLECTOR_BOEHM, .input = replayable_input()};
    streams.input_start = lseek(streams.input, 0, SEEK_CUR);
    struct result first = {0};
    struct result *results[COLLECTOR_COUNT] = {allocate(repeats, sizeof first),
                                               allocate(repeats, sizeof first)};
    run_once(arguments, streams, 0, NULL, &first);
    for (size_t run = 0; run < COLLECTOR_COUNT * repeats; run++) {
        streams.collector = (enum collector)trial_whose_turn(run, COLLECTOR_COUNT);
        run_once(arguments, streams, run + 1, &first,
                 &results[streams.collector][run / COLLECTOR_COUNT]);
    }
    const struct result *stock = results[COLLECTOR_BOEHM];
    bool agrees = outputs_match(results[COLLECTOR_YAK], repeats, stock);
    bool is_steady = outputs_match(stock, repeats, repeats == 1 && !agrees ? &first : stock);
    report->repeats = repeats;
    report->command = command_line(arguments->program);
    report->agreement =
        agrees ? "Output and exit status agree." : "THE OUTPUT DIFFERS between the collectors.";
    if (!is_steady)
        report->agreement =
            is_lua
                ? "The exit status agrees. The output cannot be checked: it varies on Lua too."
                : "The exit status agrees. The output cannot be checked: it varies on libgc too.";
    else if (!agrees)
        complain("the runs disagree: the output on yak is not that on stock %s", stock_name());
    for (enum collector collector = 0; collector < COLLECTOR_COUNT; collector++)
        add_entry(report, collector, results, observer);
    for (enum collector collector = 0; collector < COLLECTOR_COUNT; collector++)
        free(results[collector]);
    return agrees || !is_steady;
}
