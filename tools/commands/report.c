#include "tools/commands/commands.h"
#include "tools/commands/destination.h"
#include "tools/logs/read.h"
#include "tools/output/output.h"
#include "tools/output/trace.h"
#include "tools/support/fail.h"

#include <stdlib.h>

static struct destination page, trace_file;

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
    destination_open(&page, arguments->page_path, "<!doctype html>", ".html");
    destination_open(&trace_file, arguments->trace_path, "{\"displayTimeUnit\"", ".json");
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
        destination_close(&trace_file);
    }
    if (page.file) {
        output_page(page.file, &report);
        destination_close(&page);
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
