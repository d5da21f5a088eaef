/* A line of the job file, and the processes that run it. A job is a session of its own, so the
 * terminal's signals reach only the manager, and the job outlives it. */
#pragma once

#include "tools/elastic/heap.h"
#include "tools/elastic/swap.h"

#include <stdbool.h>
#include <sys/types.h>

enum job_stage {
    JOB_QUEUED,
    JOB_RUNNING,
    JOB_DYING, /* killed for want of memory, but not yet gone */
    JOB_AWAITING_RERUN,
    JOB_ENDED
};

/* The memory that a job cannot do without. */
struct needs {
    double bytes;
    double outside; /* the part of that which is in no heap */
};

struct job {
    size_t number; /* from 1 */
    char *command;
    enum job_stage stage;
    int attempts;
    bool was_killed; /* in its last attempt */
    int status;

    pid_t leader;
    id_list members;
    int listener; /* where its heaps report */
    LIST(struct heap *) heaps;
    struct swap swap;
    bool cannot_swap;

    double rss, peak_rss;
    double outside;        /* what it holds beside its heaps */
    double outside_growth; /* the recent rise of that in a step */
    double load;           /* the processors that it could use, of late */
    struct needs shown;    /* the most in this attempt */
    struct needs expected; /* from earlier runs, or zeros */
    double logged_share;
    double start_ns, end_ns, pause_ns, waited_ns;
};

typedef LIST(struct job) job_list;

/* Exits if the file cannot be used. */
job_list jobs_read(const char *path);

/* Its output goes to files in the folder. If it cannot start, it has ended with status 127. */
void job_start(struct job *job, const char *folder);

/* Lists the processes of each. The jobs must have started, and not have been reaped. */
void jobs_find_members(struct job *const *jobs, size_t count);

void job_signal(const struct job *job, int signal_number);

/* With its swapper, which would hold up its end. */
void job_kill(struct job *job);

/* Whether its leader has exited. Whatever that left running is killed, and its status kept. */
bool job_reap(struct job *job, const char *folder);

/* Whether it is running, with all of its memory. */
static inline bool job_is_active(const struct job *job) {
    return job->stage == JOB_RUNNING && job->swap.stage == SWAP_NONE;
}

/* For a list of pointers. */
#define FOR_EACH_IN(type, each, list)                                                              \
    for (size_t each##_at = 0; each##_at < (list)->count; each##_at++)                             \
        for (__typeof__(type) *each = (list)->items[each##_at]; each; (each) = NULL)

#define FOR_EACH_HEAP(each, job) FOR_EACH_IN(struct heap, each, &(job)->heaps)

#define FOR_EACH_JOB(job, jobs)                                                                    \
    for (struct job *job = (jobs)->items; (job) < (jobs)->items + (jobs)->count; (job)++)
