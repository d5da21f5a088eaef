#include "tools/launch/child.h"

#include "base/os.h"
#include "tools/support/fail.h"
#include "tools/support/memory.h"
#include "tools/support/temporary.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static struct {
    pid_t owner;
    char *folder;
    void (*clean_up)(void);
} leftovers;

static void remove_leftovers(void) {
    if (leftovers.owner != getpid())
        return;
    if (leftovers.clean_up)
        leftovers.clean_up();
    DIR *listing = leftovers.folder ? opendir(leftovers.folder) : NULL;
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        unlinkat(dirfd(listing), entry->d_name, 0);
    closedir(listing);
    rmdir(leftovers.folder);
}

void child_at_exit(void (*clean_up)(void)) {
    if (!leftovers.owner)
        atexit(remove_leftovers);
    leftovers.owner = getpid();
    leftovers.clean_up = clean_up;
}

const char *child_scratch_folder(void) {
    if (leftovers.folder)
        return leftovers.folder;
    const char *parent = temporary_folder();
    char *folder = formatted("%s/yak-XXXXXX", parent);
    if (!mkdtemp(folder))
        quit(EXIT_TROUBLE, "cannot make a folder in %s: %s", parent, strerror(errno));
    child_at_exit(leftovers.clean_up);
    return leftovers.folder = folder;
}

/* All but those of job control, which the terminal gives to both processes. */
static sigset_t watched_signals(void) {
    static const int others[] = {SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT};
    sigset_t signals;
    sigfillset(&signals);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        sigdelset(&signals, others[i]);
    return signals;
}

static _Noreturn void become(const struct child *child, int report) {
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* the one signal that cannot be passed on */
    if (child->prepare)
        child->prepare(child->context);
    execvp(child->command[0], child->command);
    int error = errno;
    os_write_all(report, (const char *)&error, sizeof error);
    _exit(EXIT_NOT_FOUND);
}

/* What the kernel sent, as for Ctrl-C, has reached the child too. */
static void await(struct child *child, pid_t pid, const sigset_t *signals) {
    struct rusage usage;
    while (wait4(pid, &child->status, WNOHANG, &usage) != pid) {
        siginfo_t info;
        int number = sigwaitinfo(signals, &info);
        if (number == SIGINT || number == SIGTERM || number == SIGHUP || number == SIGQUIT)
            child->signal_seen = number;
        if (number > 0 && number != SIGCHLD && info.si_code <= SI_USER && info.si_pid != pid)
            kill(pid, number);
    }
    child->peak_rss = (double)usage.ru_maxrss * KIB;
}

void child_run(struct child *child) {
    const sigset_t signals = watched_signals();
    sigset_t mask;
    int report[2];
    sigprocmask(SIG_BLOCK, &signals, &mask);
    sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
    uint64_t start_ns = os_now_ns();
    pid_t pid = pipe2(report, O_CLOEXEC) == 0 ? fork() : -1;
    if (pid < 0)
        quit(EXIT_CANNOT_EXECUTE, "cannot start a process: %s", strerror(errno));
    if (!pid) {
        signal(SIGCHLD, on_child);
        sigprocmask(SIG_SETMASK, &mask, NULL);
        become(child, report[1]);
    }
    close(report[1]);
    int error = 0;
    bool has_failed = read(report[0], &error, sizeof error) > 0;
    close(report[0]);
    if (child->takes_streams)
        close_range(STDIN_FILENO, STDOUT_FILENO, 0);
    await(child, pid, &signals);
    child->wall_ns = (double)(os_now_ns() - start_ns);
    signal(SIGCHLD, on_child);
    if (!child->takes_streams)
        sigprocmask(SIG_SETMASK, &mask, NULL);
    if (has_failed)
        quit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE, "cannot run %s: %s",
             child->command[0], strerror(error));
}

void child_exit_like(int status) {
    if (WIFEXITED(status))
        exit(WEXITSTATUS(status));
    remove_leftovers();
    sigset_t fatal;
    sigemptyset(&fatal);
    sigaddset(&fatal, WTERMSIG(status));
    prctl(PR_SET_DUMPABLE, 0); /* the child's core is the one to keep */
    signal(WTERMSIG(status), SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &fatal, NULL);
    raise(WTERMSIG(status));
    exit(128 + WTERMSIG(status));
}

char *child_describe(int status) {
    if (WIFEXITED(status))
        return formatted("exit status %d", WEXITSTATUS(status));
    return formatted("signal %d (%s)", WTERMSIG(status), strsignal(WTERMSIG(status)));
}
