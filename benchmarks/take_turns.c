/* Sets builds of a one-threaded program against each other, for differences of a few percent. All
 * run at once on one core, a few milliseconds each in turn, so that the host's changing load falls
 * on them alike. Prints the median ratio of each one's processor time to the first one's.
 *
 * Usage: take_turns ROUNDS PROGRAM PEER... -- ARGUMENT...     runs PROGRAM-PEER for each peer */
#include "base/os.h"
#include "benchmarks/figures.h"
#include "benchmarks/support.h"
#include "tools/figures/ratio.h"
#include "tools/support/memory.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Long enough to refill the caches many times over. */
#define TURN_NS (12 * NS_PER_MS)

struct runner {
    const char *peer;
    pid_t pid; /* 0 once it has ended */
    int output;
    double seconds[MOST_ROUNDS];
};

static void keep_to_one_core(void) {
    int core = sched_getcpu();
    cpu_set_t cores;
    CPU_ZERO(&cores);
    if (core >= 0)
        CPU_SET((size_t)core, &cores);
    if (sched_setaffinity(0, sizeof cores, &cores) != 0)
        die("cannot keep to one core: %s", strerror(errno));
}

static double seconds_of(struct timeval time) {
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

static void await_stop_or_end(struct runner *runner, size_t round) {
    int status;
    struct rusage used;
    if (wait4(runner->pid, &status, WUNTRACED, &used) < 0)
        die("cannot wait for %s: %s", runner->peer, strerror(errno));
    if (WIFSTOPPED(status))
        return;
    if (status)
        die("%s ended with %s", runner->peer, child_describe(status));
    runner->pid = 0;
    runner->seconds[round] = seconds_of(used.ru_utime) + seconds_of(used.ru_stime);
}

/* One that was left stopped would never end, so it dies with this process. */
static void start_stopped(struct runner *runner, size_t round, const char *program,
                          char **command) {
    runner->output = figures_scratch_file();
    runner->pid = fork();
    if (runner->pid < 0)
        die("cannot start a process: %s", strerror(errno));
    if (!runner->pid) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(runner->output, STDOUT_FILENO);
        command[0] = formatted("%s-%s", program, runner->peer);
        raise(SIGSTOP);
        execv(command[0], command);
        die("cannot run %s: %s", command[0], strerror(errno));
    }
    await_stop_or_end(runner, round);
}

static void run_in_turns(struct runner *runners, size_t count, size_t round) {
    for (size_t turn = round, left = count; left; turn++) {
        struct runner *runner = &runners[turn % count];
        if (!runner->pid)
            continue;
        kill(runner->pid, SIGCONT);
        os_sleep_ns(TURN_NS);
        kill(runner->pid, SIGSTOP);
        await_stop_or_end(runner, round);
        left -= !runner->pid;
    }
}

static void check_results(const struct runner *runners, size_t count) {
    char results[MOST_PEERS][RESULT_SIZE];
    for (size_t i = 0; i < count; i++) {
        figures_take_result(runners[i].output, results[i]);
        figures_check_result(runners[0].peer, results[0], runners[i].peer, results[i]);
    }
}

int main(int argc, char **argv) {
    static struct peer peers[MOST_PEERS];
    static struct runner runners[MOST_PEERS];
    size_t count;
    int at = figures_parse_peers(argc, argv, 3, peers, &count);
    if (count < 2)
        die("usage: take_turns ROUNDS PROGRAM PEER PEER... -- ARGUMENT...");
    size_t rounds = parse_count("the number of rounds", argv[1], MOST_ROUNDS);
    keep_to_one_core();
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < count; i++) {
            runners[i].peer = peers[i].name;
            start_stopped(&runners[i], round, argv[2], argv + at);
        }
        run_in_turns(runners, count, round);
        check_results(runners, count);
    }
    for (size_t i = 1; i < count; i++)
        printf("%.3f%c", ratio_of(runners[i].seconds, runners[0].seconds, rounds).median,
               i + 1 < count ? ' ' : '\n');
    return 0;
}
