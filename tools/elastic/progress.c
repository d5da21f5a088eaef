#include "tools/elastic/progress.h"

#include "base/os.h"
#include "tools/launch/child.h"
#include "tools/support/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define UPDATE_NS (NS_PER_SECOND / 5)
#define ERASE_LINE "\033[K"

enum {
    SHOWN_COMMAND = 60,
    USUAL_WIDTH = 80
};

static uint64_t shown_ns; /* 0 while there is no such line */

/* A write from the background could stop the manager. */
static bool is_watched(void) {
    return tcgetpgrp(STDERR_FILENO) == getpgrp();
}

/* The cursor is left at the line's start, from where it can be erased. */
void progress_update(const struct node *node) {
    if ((shown_ns && os_now_ns() - shown_ns < UPDATE_NS) || !is_watched())
        return;
    shown_ns = os_now_ns();
    size_t running = 0;
    FOR_EACH_ALIVE (job, node)
        running += job_is_active(job) && !node_is_blocked(job);
    char *line =
        formatted("%zu of %zu ended, %zu failed; %zu running, %zu waiting; %s of %s",
                  node->ended_count, node->jobs.count, node->failed_count, running,
                  node->alive.count - running, text_quantity(node_rss(node), UNIT_BYTES).text,
                  text_quantity(node->memory, UNIT_BYTES).text);
    struct winsize size = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
    fprintf(stderr, "%.*s" ERASE_LINE "\r", (size.ws_col ? size.ws_col : USUAL_WIDTH) - 1, line);
    free(line);
}

void progress_clear(void) {
    if (shown_ns)
        fputs(ERASE_LINE, stderr);
    shown_ns = 0;
}

char *progress_outcome(const struct job *job) {
    if (!job->attempts)
        return formatted("not started");
    if (job->was_killed)
        return formatted(job->attempts > 1 ? "killed twice: it needs more than the budget"
                                           : "killed for memory");
    char *status = job->status ? child_describe(job->status) : formatted("done");
    char *outcome =
        formatted("%s%s", job->attempts > 1 ? "killed for memory, run again alone: " : "", status);
    free(status);
    return outcome;
}

void progress_note_end(const struct node *node, const struct job *job) {
    char *outcome = progress_outcome(job);
    char *start = text_valid(job->command, SHOWN_COMMAND);
    char *command = text_printable(start);
    progress_clear();
    fprintf(stderr, "[%zu/%zu] job %zu, %s, %s: %s\n", node->ended_count, node->jobs.count,
            job->number, text_quantity(job->end_ns - job->start_ns, UNIT_NS).text, outcome,
            command);
    free(outcome);
    free(start);
    free(command);
}
