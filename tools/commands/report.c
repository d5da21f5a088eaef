#include "tools/commands/commands.h"
#include "tools/launch/child.h"
#include "tools/logs/read.h"
#include "tools/output/output.h"
#include "tools/output/trace.h"
#include "tools/support/fail.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* A file that takes its name only once it is whole, so that a failure spoils nothing. */
struct destination {
    const char *path;
    char *draft; /* NULL for a device or a pipe */
    FILE *file;
};

static struct destination page, trace_file;

static void remove_drafts(void) {
    if (page.draft)
        unlink(page.draft);
    if (trace_file.draft)
        unlink(trace_file.draft);
}

/* As in `--html a.log b.log`, where the page's name was forgotten. */
static bool holds_something_else(const char *path, const char *own_start) {
    char start[32] = "";
    FILE *file = fopen(path, "re");
    bool is_other = file && fgets(start, sizeof start, file) &&
                    strncmp(start, own_start, strlen(own_start)) != 0;
    if (file)
        fclose(file);
    return is_other;
}

static void open_destination(struct destination *destination, const char *path,
                             const char *own_start, const char *extension) {
    struct stat status;
    if (!path)
        return;
    bool is_special = lstat(path, &status) == 0 && !S_ISREG(status.st_mode);
    const char *dot = strrchr(path, '.');
    if (!is_special && !(dot && strcmp(dot, extension) == 0) &&
        holds_something_else(path, own_start))
        quit(EXIT_TROUBLE, "will not overwrite %s, which yak did not write and does not end in %s",
             path, extension);
    *destination = (struct destination){
        path, is_special ? NULL : formatted("%s.%d.part", path, (int)getpid()), NULL};
    destination->file = fopen(is_special ? path : destination->draft, "we");
    if (!destination->file)
        quit(EXIT_TROUBLE, "cannot write %s: %s", path, strerror(errno));
}

static void close_destination(struct destination *destination) {
    bool has_failed = ferror(destination->file);
    if (fclose(destination->file) != 0 || has_failed ||
        (destination->draft && rename(destination->draft, destination->path) != 0))
        quit(EXIT_TROUBLE, "cannot write %s: %s", destination->path, strerror(errno));
}

static void read_groups(const struct arguments *arguments, struct observer *observer,
                        struct report *report) {
    for (size_t i = 0; i < arguments->groups.count; i++) {
        const struct group *group = &arguments->groups.items[i];
        struct run *run = run_create(group->name);
        run->observer = observer;
        char *refusal = read_logs(run, group->paths.items, group->paths.count);
        if (refusal)
            quit(EXIT_TROUBLE, "%s", refusal);
        if (observer && run->lacks[ASPECT_TIME])
            complain("%s: the trace lacks its pauses, as %s", run->name, run->lacks[ASPECT_TIME]);
        report_add(report, summary_of(run), NULL);
    }
}

int command_report(const struct arguments *arguments) {
    if (arguments->page_path && arguments->groups.count > MOST_RUNS_ON_A_PAGE)
        quit(EXIT_TROUBLE, "a page holds %d runs at most: put logs together with --group",
             MOST_RUNS_ON_A_PAGE);
    child_at_exit(remove_drafts);
    open_destination(&page, arguments->page_path, "<!doctype html>", ".html");
    open_destination(&trace_file, arguments->trace_path, "{\"displayTimeUnit\"", ".json");
    struct trace trace;
    if (trace_file.file)
        trace_begin(&trace, trace_file.file);
    struct observer *observer = trace_file.file ? &trace.observer : NULL;

    struct report report = {.is_comparison = arguments->command == COMMAND_COMPARE};
    int code = EXIT_SUCCESS;
    if (!arguments->program)
        read_groups(arguments, observer, &report);
    else if (!command_measure(arguments, observer, &report))
        code = EXIT_CHECK_FAILED;

    if (trace_file.file) {
        trace_end(&trace);
        close_destination(&trace_file);
    }
    if (page.file) {
        output_page(page.file, &report);
        close_destination(&page);
    }
    (arguments->wants_json  ? output_json
     : arguments->wants_csv ? output_csv
                            : output_terminal)(stdout, &report);
    for (size_t i = 0; i < arguments->gates.count; i++) {
        int gate_code = gate_check(&arguments->gates.items[i], &report);
        code = gate_code > code ? gate_code : code;
    }
    report_clear(&report);
    return code;
}
