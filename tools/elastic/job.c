#include "tools/elastic/job.h"

#include "base/channel.h"
#include "base/os.h"
#include "tools/launch/trial.h"
#include "tools/support/fail.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* The manager takes all the descriptors that it may, and a job gets the limit that it was given. */
static struct rlimit given_descriptors;

static void raise_descriptor_limit(void) {
    if (!given_descriptors.rlim_cur && getrlimit(RLIMIT_NOFILE, &given_descriptors) == 0)
        setrlimit(RLIMIT_NOFILE,
                  &(struct rlimit){given_descriptors.rlim_max, given_descriptors.rlim_max});
}

static char *path_of(const struct job *job, const char *folder, const char *ending) {
    return formatted("%s/%zu.%s", folder, job->number, ending);
}

static bool redirect(int descriptor, const char *path, int flags) {
    int opened = open(path, flags, 0666);
    return opened >= 0 && dup2(opened, descriptor) >= 0 &&
           (opened == descriptor || close(opened) == 0);
}

static _Noreturn void become(const struct job *job, const char *folder, const char *manager) {
    const int flags = O_WRONLY | O_CREAT | O_TRUNC;
    sigset_t none;
    sigemptyset(&none);
    setenv("YAK_MANAGER", manager, 1);
    trial_log_to(folder, formatted("%zu", job->number));
    if (setsid() >= 0 && redirect(STDIN_FILENO, "/dev/null", O_RDONLY) &&
        redirect(STDOUT_FILENO, path_of(job, folder, "out"), flags) &&
        redirect(STDERR_FILENO, path_of(job, folder, "err"), flags) &&
        setrlimit(RLIMIT_NOFILE, &given_descriptors) == 0 &&
        sigprocmask(SIG_SETMASK, &none, NULL) == 0)
        execl("/bin/sh", "sh", "-c", job->command, (char *)NULL);
    complain("cannot start job %zu: %s", job->number, strerror(errno));
    _exit(EXIT_NOT_FOUND);
}

static void keep_killed_output(const struct job *job, const char *folder) {
    static const char *const endings[][2] = {{"out", "killed.out"}, {"err", "killed.err"}};
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        char *from = path_of(job, folder, endings[i][0]);
        char *to = path_of(job, folder, endings[i][1]);
        rename(from, to);
        free(from);
        free(to);
    }
}

static void end(struct job *job, const char *folder, int status) {
    if (job->listener >= 0)
        close(job->listener);
    job->listener = -1;
    FOR_EACH_HEAP (heap, job)
        heap_destroy(heap);
    job->heaps.count = 0;
    job->was_killed = job->stage == JOB_DYING && status != 0;
    job->stage = job->was_killed && job->attempts == 1 ? JOB_AWAITING_RERUN : JOB_ENDED;
    job->status = status;
    job->end_ns = (double)os_now_ns();
    job->members.count = 0;
    job->rss = job->outside = job->outside_growth = 0;
    char *path = path_of(job, folder, "status");
    FILE *file = fopen(path, "we");
    if (file)
        fprintf(file, "%d\n", WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
    if (!file || fclose(file) != 0)
        complain("cannot write %s: %s", path, strerror(errno));
    free(path);
}

void job_start(struct job *job, const char *folder) {
    raise_descriptor_limit();
    if (job->attempts++)
        keep_killed_output(job, folder);
    char *manager = formatted("yak-manager/%d/%zu/%d", (int)getpid(), job->number, job->attempts);
    job->stage = JOB_RUNNING;
    job->start_ns = (double)os_now_ns();
    job->peak_rss = job->pause_ns = job->waited_ns = 0;
    job->load = 1;
    job->shown = (struct needs){0};
    job->listener = channel_listen(manager);
    job->leader = job->listener < 0 ? -1 : fork();
    if (!job->leader)
        become(job, folder, manager);
    if (job->leader < 0) {
        complain("cannot start job %zu: %s", job->number, strerror(errno));
        end(job, folder, W_EXITCODE(EXIT_NOT_FOUND, 0));
    }
    free(manager);
}

void jobs_find_members(struct job *const *jobs, size_t count) {
    for (size_t i = 0; i < count; i++)
        jobs[i]->members.count = 0;
    id_list all = process_list_all();
    for (size_t process = 0; process < all.count; process++) {
        pid_t session = getsid(all.items[process]);
        for (size_t i = 0; i < count; i++)
            if (jobs[i]->leader == session)
                LIST_PUSH(&jobs[i]->members, all.items[process]);
    }
    free(all.items);
}

/* The leader is not reaped until after this, so its number cannot have passed to a stranger. */
void job_signal(const struct job *job, int signal_number) {
    if (kill(-job->leader, signal_number) != 0) /* it has no session yet */
        kill(job->leader, signal_number);
    for (size_t i = 0; i < job->members.count; i++) {
        pid_t pid = job->members.items[i];
        if (getsid(pid) == job->leader && getpgid(pid) != job->leader)
            kill(pid, signal_number);
    }
}

void job_kill(struct job *job) {
    job_signal(job, SIGKILL);
    swap_abandon(&job->swap);
}

bool job_reap(struct job *job, const char *folder) {
    siginfo_t exited = {0};
    if (waitid(P_PID, (id_t)job->leader, &exited, WEXITED | WNOHANG | WNOWAIT) != 0 ||
        !exited.si_pid)
        return false;
    jobs_find_members(&job, 1);
    job_kill(job);
    int status = 0;
    waitpid(job->leader, &status, 0);
    end(job, folder, status);
    return true;
}
