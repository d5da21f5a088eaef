#include "tools/elastic/journal.h"

#include "base/os.h"
#include "tools/launch/child.h"
#include "tools/logs/elastic.h"
#include "tools/support/fail.h"
#include "tools/support/text.h"

#include <errno.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static struct {
    FILE *file;
    char *path;
    uint64_t origin_ns;
} journal;

static void put(json_t *line) {
    if (journal.file && json_dumpf(line, journal.file, JSON_COMPACT) == 0)
        fputc('\n', journal.file);
    json_decref(line);
}

/* Takes `rest` over. */
static void put_record(const char *kind, const struct job *job, json_t *rest) {
    json_t *line =
        json_pack("{ss sI sI}", "record", kind, "at_ns",
                  (json_int_t)(os_now_ns() - journal.origin_ns), "job", (json_int_t)job->number);
    json_object_update_new(line, rest);
    put(line);
}

void journal_open(const char *folder, double memory) {
    journal.path = formatted("%s/decisions.log", folder);
    journal.file = fopen(journal.path, "we");
    if (!journal.file)
        quit(EXIT_TROUBLE, "cannot write %s: %s", journal.path, strerror(errno));
    journal.origin_ns = os_now_ns();
    put(json_pack("{ss si sI}", "format", ELASTIC_LOG_FORMAT, "version", ELASTIC_LOG_VERSION,
                  "memory", (json_int_t)memory));
}

void journal_start(const struct job *job) {
    char *command = text_valid(job->command, 1024);
    put_record("start", job, json_pack("{ss si}", "command", command, "attempt", job->attempts));
    free(command);
}

void journal_action(const struct job *job, const struct heap *heap, enum share_action action) {
    put_record("action", job,
               json_pack("{si ss sI sI}", "pid", heap ? heap->pid : job->leader, "action",
                         shares_action_names[action], "heap_limit",
                         (json_int_t)(heap ? heap->grant.limit : 0), "heap_bytes",
                         (json_int_t)(heap ? heap->state.heap_bytes : job->rss)));
}

void journal_share(const struct job *job, double bytes) {
    put_record("share", job,
               json_pack("{sI sI}", "bytes", (json_int_t)bytes, "rss", (json_int_t)job->rss));
}

void journal_end(const struct job *job) {
    char *outcome = child_describe(job->status);
    put_record("end", job, json_pack("{ss}", "outcome", outcome));
    free(outcome);
}

void journal_flush(void) {
    if (journal.file && (fflush(journal.file) != 0 || ferror(journal.file))) {
        complain("cannot write %s, so it ends here: %s", journal.path, strerror(errno));
        fclose(journal.file);
        journal.file = NULL;
    }
}
