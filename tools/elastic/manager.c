#include "tools/elastic/manager.h"

#include "base/os.h"
#include "tools/elastic/admission.h"
#include "tools/elastic/grants.h"
#include "tools/elastic/history.h"
#include "tools/elastic/journal.h"
#include "tools/elastic/progress.h"
#include "tools/elastic/shortage.h"
#include "tools/support/fail.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define GRACE_NS 3e9 /* between the request to end and the kill */

struct manager {
    struct node *node;
    struct schedule schedule;
    int signals, interruption;
    double next_start_ns, next_step_ns, kill_at_ns;
};

static double now_ns(void) {
    return (double)os_now_ns();
}

/* A signal that is ignored, as under nohup, stays so. The queue goes on if nobody reads its
 * progress. */
static int take_signals(void) {
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};
    sigset_t taken;
    sigemptyset(&taken);
    signal(SIGCHLD, SIG_DFL);
    sigaddset(&taken, SIGCHLD);
    sigaddset(&taken, SIGPIPE);
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        struct sigaction action;
        if (sigaction(endings[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&taken, endings[i]);
    }
    sigprocmask(SIG_BLOCK, &taken, NULL);
    int signals = signalfd(-1, &taken, SFD_CLOEXEC | SFD_NONBLOCK);
    if (signals < 0)
        quit(EXIT_TROUBLE, "cannot wait for signals: %s", strerror(errno));
    return signals;
}

static void signal_all(const struct node *node, int signal_number) {
    FOR_EACH_ALIVE (job, node)
        job_signal(job, signal_number);
}

/* ---- Starting and ending ---- */

static void note_end(struct node *node, struct job *job) {
    node->ended_count += job->stage == JOB_ENDED;
    node->failed_count += job->stage == JOB_ENDED && job->status;
    history_note(job);
    journal_share(job, job->logged_share = 0);
    journal_end(job);
    progress_note_end(node, job);
}

static void reap_jobs(const struct manager *manager) {
    struct node *node = manager->node;
    size_t kept = 0;
    FOR_EACH_ALIVE (job, node)
        if (job_reap(job, manager->schedule.folder))
            note_end(node, job);
        else
            node->alive.items[kept++] = job;
    node->alive.count = kept;
}

static void run_job(struct manager *manager, struct job *job) {
    if (job->swap.stage == SWAP_OUT) {
        swap_in(&job->swap);
        return;
    }
    job_start(job, manager->schedule.folder);
    journal_start(job);
    manager->next_start_ns = now_ns() + manager->schedule.stagger_ns;
    if (job->stage == JOB_RUNNING)
        LIST_PUSH(&manager->node->alive, job);
    else
        note_end(manager->node, job);
}

static void decide(struct manager *manager) {
    struct node *node = manager->node;
    for (;;) {
        bool may_start = !manager->interruption && now_ns() >= manager->next_start_ns &&
                         node->alive.count < manager->schedule.most_running;
        struct candidate next = admission_choose(node, may_start);
        grants_deal(node, next.room);
        if (!next.job || (node_count_active(node) && node_unclaimed(node) < next.room))
            break;
        run_job(manager, next.job);
    }
    shortage_relieve(node);
}

/* ---- Listening ---- */

/* A second interruption does not wait. */
static void read_signals(struct manager *manager) {
    for (struct signalfd_siginfo taken; read(manager->signals, &taken, sizeof taken) > 0;) {
        if (taken.ssi_signo == SIGCHLD || taken.ssi_signo == SIGPIPE)
            continue;
        manager->kill_at_ns = now_ns() + (manager->interruption ? 0 : GRACE_NS);
        manager->interruption = (int)taken.ssi_signo;
        signal_all(manager->node, SIGTERM);
    }
    reap_jobs(manager);
}

typedef LIST(struct pollfd) wait_list;

static void add_wait(wait_list *waits, int descriptor) {
    LIST_PUSH(waits, ((struct pollfd){descriptor, POLLIN, 0}));
}

static void add_waits_of(wait_list *waits, const struct job *job) {
    FOR_EACH_HEAP (heap, job)
        add_wait(waits, heap->channel);
    add_wait(waits, job->listener);
    add_wait(waits, job->swap.stage == SWAP_NONE ? -1 : job->swap.channel);
}

/* Takes the waits that add_waits_of gave, and returns those after them. */
static const struct pollfd *listen_to(struct job *job, const struct pollfd *waits) {
    size_t kept = 0;
    FOR_EACH_HEAP (heap, job) {
        double paused_ns = heap->state.pause_ns;
        bool is_there = !waits++->revents || heap_listen(heap);
        job->pause_ns += fmax(heap->state.pause_ns - paused_ns, 0);
        if (is_there)
            job->heaps.items[kept++] = heap;
        else
            heap_destroy(heap);
    }
    job->heaps.count = kept;
    struct heap *heap = waits++->revents ? heap_accept(job->listener) : NULL;
    if (heap)
        LIST_PUSH(&job->heaps, heap);
    if (waits++->revents)
        shortage_hear_swapper(job);
    return waits;
}

static void await_news(struct manager *manager) {
    wait_list waits = {0};
    FOR_EACH_ALIVE (job, manager->node)
        add_waits_of(&waits, job);
    add_wait(&waits, manager->signals);
    double before = now_ns();
    poll(waits.items, waits.count, (int)ceil(fmax(manager->next_step_ns - before, 0) / 1e6));
    double elapsed = now_ns() - before;
    const struct pollfd *next = waits.items;
    FOR_EACH_ALIVE (job, manager->node) {
        job->waited_ns += job->swap.stage != SWAP_NONE || node_is_blocked(job) ? elapsed : 0;
        next = listen_to(job, next);
    }
    if (next->revents)
        read_signals(manager);
    free(waits.items);
}

/* ---- The loop ---- */

static void take_step(struct manager *manager) {
    struct node *node = manager->node;
    manager->next_step_ns = now_ns() + STEP_NS;
    node_measure(node);
    FOR_EACH_ALIVE (job, node) {
        history_note(job);
        FOR_EACH_HEAP (heap, job)
            if (job_is_active(job))
                heap_ask_state(heap);
        if (manager->interruption && now_ns() >= manager->kill_at_ns)
            job_kill(job);
    }
    progress_update(node);
    journal_flush();
}

static bool has_work(const struct manager *manager) {
    const struct node *node = manager->node;
    return node->alive.count || (!manager->interruption && node->ended_count < node->jobs.count);
}

int manager_run(struct node *node, struct schedule schedule) {
    struct manager manager = {node, schedule, take_signals(), .interruption = 0};
    for (; has_work(&manager); await_news(&manager)) {
        if (now_ns() >= manager.next_step_ns)
            take_step(&manager);
        decide(&manager);
    }
    progress_clear();
    journal_flush();
    return manager.interruption;
}
