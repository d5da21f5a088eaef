/* `yak elastic`: its command line, and its summary. */
#include "base/cgroup.h"
#include "base/options.h"
#include "base/os.h"
#include "tools/commands/commands.h"
#include "tools/elastic/journal.h"
#include "tools/elastic/manager.h"
#include "tools/elastic/progress.h"
#include "tools/launch/child.h"
#include "tools/output/output.h"
#include "tools/support/fail.h"

#include <dirent.h>
#include <getopt.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>

#define LEAST_MEMORY (32 * MIB)

/* In milliseconds. A batch job gains nothing by short pauses, and pays for them in throughput. */
#define BATCH_PAUSE_TARGET "60000"

enum {
    MOST_RUNNING = 256,
    SHOWN_COMMAND = 60
};

static const char usage[] =
    "Usage: yak elastic [OPTION...] JOBFILE\n"
    "Runs the commands in the file, one a line, on yak and within one budget of memory.\n\n"
    "  --memory=SIZE           the budget; by default 15/16 of the cgroup's limit, or 3/4 of "
    "memory\n"
    "  --jobs=N                run at most so many at once, even if processors are idle (256)\n"
    "  --stagger=SECONDS       start them at least so far apart\n"
    "  --output=FOLDER         for each job's output and status, and the logs (a new "
    "yak-elastic.N)\n"
    "  --help                  print this\n";

static _Noreturn void misused(const char *complaint, const char *text) {
    quit(EXIT_TROUBLE, "%s%s (see yak elastic --help)", complaint, text);
}

static double parse_number(const char *text, double least, double most, const char *complaint) {
    char *end;
    double number = strtod(text, &end);
    if (end == text || *end || !(number >= least && number <= most))
        misused(complaint, text);
    return number;
}

static size_t default_memory(void) {
    size_t limit = cgroup_find_limit("");
    return limit < os_physical_memory() ? limit / 16 * 15 : os_physical_memory() / 4 * 3;
}

/* Returns the job file. */
static const char *parse(int argc, char **argv, size_t *memory, struct schedule *schedule) {
    static const struct option flags[] = {
        {"memory", required_argument, NULL, 'm'},  {"jobs", required_argument, NULL, 'j'},
        {"stagger", required_argument, NULL, 's'}, {"output", required_argument, NULL, 'o'},
        {"help", no_argument, NULL, 'h'},          {0}};
    for (int flag; (flag = getopt_long(argc, argv, ":h", flags, NULL)) != -1;) {
        if (flag == 'm' && (!options_parse_size(optarg, memory) || *memory < LEAST_MEMORY ||
                            *memory > LARGEST_HEAP))
            misused("--memory must be a size from 32m to 4t, not ", optarg);
        if (flag == 'j')
            schedule->most_running =
                (size_t)parse_number(optarg, 1, MOST_RUNNING, "--jobs must be from 1 to 256, not ");
        if (flag == 's')
            schedule->stagger_ns =
                1e9 * parse_number(optarg, 0, 86400, "--stagger must be seconds up to a day, not ");
        if (flag == 'o')
            schedule->folder = optarg;
        if (flag == '?' || flag == ':')
            misused(flag == '?' ? "unknown option " : "a value must follow ", argv[optind - 1]);
        if (flag == 'h') {
            fputs(usage, stdout);
            exit(EXIT_SUCCESS);
        }
    }
    if (optind + 1 != argc)
        misused("give one job file", "");
    return argv[optind];
}

static bool is_empty_folder(const char *path) {
    DIR *folder = opendir(path);
    size_t count = 0;
    while (folder && count <= 2 && readdir(folder))
        count++;
    return folder && closedir(folder) == 0 && count <= 2;
}

/* Absolute, since a job may change its directory. Nothing of an earlier run is overwritten. */
static char *make_folder(const char *given) {
    char name[32];
    int error = 0;
    for (unsigned number = 1; number == 1 || (!given && error == EEXIST); number++) {
        snprintf(name, sizeof name, "yak-elastic.%u", number);
        error = mkdir(given ? given : name, 0777) == 0 ? 0 : errno;
    }
    if (error == EEXIST && !is_empty_folder(given))
        quit(EXIT_TROUBLE, "will not write into %s, which is not an empty folder", given);
    char *path = error && error != EEXIST ? NULL : realpath(given ? given : name, NULL);
    if (!path)
        quit(EXIT_TROUBLE, "cannot make the folder %s: %s", given ? given : name, strerror(errno));
    return path;
}

static bool has_succeeded(const struct job *job) {
    return job->stage == JOB_ENDED && !job->status;
}

static void print_jobs(const job_list *jobs) {
    static const char *const names[] = {"job",      "time",    "paused", "waited",
                                        "peak RSS", "outcome", "command"};
    struct table table = table_with_heading(names, COUNT_OF(names));
    table.prose_columns = 2;
    FOR_EACH_JOB (job, jobs) {
        char *outcome = progress_outcome(job);
        char *command = text_valid(job->command, SHOWN_COMMAND);
        double unless_unrun = job->attempts ? 1 : NAN;
        table_add_quantity(&table, (double)job->number, UNIT_COUNT);
        table_add_quantity(&table, (job->end_ns - job->start_ns) * unless_unrun, UNIT_NS);
        table_add_quantity(&table, job->pause_ns * unless_unrun, UNIT_NS);
        table_add_quantity(&table, job->waited_ns * unless_unrun, UNIT_NS);
        table_add_quantity(&table, job->peak_rss * unless_unrun, UNIT_BYTES);
        table_add(&table, outcome, has_succeeded(job) ? TONE_PLAIN : TONE_WORSE);
        table_add(&table, command, TONE_FAINT);
        free(outcome);
        free(command);
    }
    output_table(stdout, table);
}

int command_elastic(int argc, char **argv) {
    static struct node node;
    static struct schedule schedule = {.most_running = MOST_RUNNING};
    size_t memory = default_memory();
    node.jobs = jobs_read(parse(argc, argv, &memory, &schedule));
    node.memory = (double)memory;
    if (options_resolve(NULL) != 0)
        return EXIT_TROUBLE;
    node.processors = (double)options_processor_count;
    preload_set(COLLECTOR_YAK);
    char limit[32];
    snprintf(limit, sizeof limit, "%zu", max_size(memory, MIB));
    setenv("YAK_MAX_HEAP", limit, 0);
    setenv("YAK_PAUSE_TARGET", BATCH_PAUSE_TARGET, 0);
    schedule.folder = make_folder(schedule.folder);
    journal_open(schedule.folder, node.memory);
    journal_flush();

    int interruption = manager_run(&node, schedule);
    print_jobs(&node.jobs);
    char *folder = text_printable(schedule.folder);
    printf("The budget was %s. Output, statuses and logs are in %s\n",
           text_quantity(node.memory, UNIT_BYTES).text, folder);
    free(folder);
    fflush(stdout);
    if (interruption)
        child_exit_like(W_EXITCODE(0, interruption));
    FOR_EACH_JOB (job, &node.jobs)
        if (!has_succeeded(job))
            return EXIT_CHECK_FAILED;
    return EXIT_SUCCESS;
}
