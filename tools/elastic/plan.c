#include "tools/elastic/plan.h"

#include "base/os.h"
#include "tools/elastic/choices.h"
#include "tools/elastic/journal.h"

#include <math.h>
#include <signal.h>
#include <stdlib.h>

#define START_UP_NS 3e8
#define STUCK_NS (START_UP_NS + 4 * STEP_NS) /* so that no passing reserve gets a job killed */
#define PARTLY_STUCK_NS 2e9                  /* for a job that has a heap that is not waiting */

/* Held back from the heaps, for what grows unasked: a share of the budget, and of each claim for
 * the collector's tables, and a huge page for each heap. */
#define RESERVE_SHARE 32
#define TABLE_SHARE 8

/* What a job is taken to need before it has shown. */
static double allowance_of(const struct node *node) {
    return fmin(24.0 * MIB, node->memory / 4);
}

static double share_of(const struct node *node, const struct job *job) {
    double share = job->outside;
    FOR_EACH_HEAP (heap, node)
        share += heap->job == job ? heap_claim(heap) : 0;
    return share;
}

static double outside_of(const struct node *node, const struct job *job) {
    double outside = job->rss;
    FOR_EACH_HEAP (heap, node) {
        outside += heap->job == job ? heap->outside : 0;
        for (size_t i = 0; heap->job == job && i < job->members.count; i++)
            outside -= job->members.items[i].pid == heap->pid ? job->members.items[i].rss : 0;
    }
    return outside;
}

void plan_measure(struct node *node) {
    FOR_EACH_JOB (job, &node->jobs) {
        if (!job_is_alive(job))
            continue;
        double outside = outside_of(node, job);
        job->outside_growth = fmax(outside - job->outside, job->outside_growth / 2);
        job->outside = outside;
        double share = share_of(node, job);
        if (fabs(share - job->logged_share) > job->logged_share / 64)
            journal_share(job, job->logged_share = share);
    }
}

/* They are touched only when a collection needs them. */
static double unseen_tables(const struct heap *heap) {
    double grown = fmax(heap->outside - heap->least_outside, 0);
    return fmax(heap_claim(heap) / TABLE_SHARE - grown, heap_claim(heap) / (4 * TABLE_SHARE));
}

static double capacity_for_heaps(const struct node *node) {
    double capacity = node->memory - node->memory / RESERVE_SHARE;
    double now = (double)os_now_ns();
    FOR_EACH_JOB (job, &node->jobs)
        if (job_is_alive(job))
            capacity -= fmax(job->outside + job->outside_growth,
                             now - job->start_ns < START_UP_NS ? allowance_of(node) : 0);
    FOR_EACH_HEAP (heap, node)
        capacity -= OS_HUGE_PAGE + unseen_tables(heap);
    return capacity;
}

/* ---- Killing ---- */

static bool is_any_dying(const struct node *node) {
    FOR_EACH_JOB (job, &node->jobs)
        if (job->stage == JOB_DYING)
            return true;
    return false;
}

static void kill_job(struct job *job) {
    job->stage = JOB_DYING;
    job_signal(job, SIGKILL);
    journal_action(job, job->leader, solver_action_names[ACTION_KILL], 0, job->rss);
}

/* The fewest jobs that bring what they really hold within `most`. */
static void kill_down_to(struct node *node, double most) {
    struct item *items = allocate(node->jobs.count, sizeof *items);
    size_t count = 0;
    FOR_EACH_JOB (job, &node->jobs)
        if (job->stage == JOB_RUNNING)
            items[count++] = (struct item){{{ACTION_KEEP, job->rss, 0}}, .choice_count = 1};
    solver_solve(items, count, most, 1);
    count = 0;
    FOR_EACH_JOB (job, &node->jobs)
        if (job->stage == JOB_RUNNING && items[count++].chosen.action == ACTION_KILL)
            kill_job(job);
    free(items);
}

static double total_rss(const struct node *node) {
    double total = 0;
    FOR_EACH_JOB (job, &node->jobs)
        total += job->stage == JOB_RUNNING ? job->rss : 0;
    return total;
}

/* How long to go on while every job is waiting, or INFINITY if one is not. */
static double patience(const struct node *node) {
    double most = STUCK_NS;
    FOR_EACH_JOB (job, &node->jobs) {
        bool waits = false;
        if (job->stage != JOB_RUNNING)
            continue;
        FOR_EACH_HEAP (heap, node)
            if (heap->job == job && heap_is_waiting(heap))
                waits = true;
            else if (heap->job == job)
                most = PARTLY_STUCK_NS;
        if (!waits)
            return INFINITY;
    }
    return most;
}

static void order(struct heap *heap, enum action collection) {
    heap_order(heap, collection);
    journal_action(heap->job, heap->pid, solver_action_names[heap->action = collection],
                   heap->limit, heap->state.heap_bytes);
}

static void break_deadlock(struct node *node) {
    double now = (double)os_now_ns();
    double wait = node->is_short && !is_any_dying(node) ? patience(node) : INFINITY;
    bool has_hope = false;
    FOR_EACH_HEAP (heap, node)
        if (isfinite(wait) && choices_has_last_resort(heap)) {
            order(heap, ACTION_COMPACT);
            has_hope = true;
        }
    if (!isfinite(wait) || has_hope)
        node->stuck_since_ns = 0;
    else if (node->stuck_since_ns <= 0)
        node->stuck_since_ns = now;
    else if (now - node->stuck_since_ns > wait)
        kill_down_to(node, total_rss(node) - 1);
}

/* ---- Limits ---- */

/* To give up pages that it will need again costs a heap dearly, so each keeps its limit if it can.
 */
static double keep_limits(const struct node *node, struct item *items, double leftover) {
    FOR_EACH_HEAP (heap, node) {
        struct choice *chosen = &items[heap_at].chosen;
        double kept = fmin(fmax(heap->limit - chosen->bytes, 0), fmax(leftover, 0));
        chosen->bytes += kept;
        leftover -= kept;
    }
    return fmax(leftover, 0);
}

/* Returns what it took of the unclaimed memory. See Note [Claims]. */
static double carry_out(struct heap *heap, struct choice choice, double unclaimed, double spare) {
    double claim = heap_claim(heap);
    double limit = fmin(choice.bytes, claim + fmax(unclaimed, 0) / (1 + 1.0 / TABLE_SHARE));
    bool is_enough =
        limit >= fmin(heap->state.heap_bytes + heap->state.needed_bytes, heap->state.ceiling);
    bool rises = choice.action == ACTION_GROW && heap_is_waiting(heap) && is_enough;
    bool falls = limit < heap->limit - (double)MIB / 4;
    bool has_new_spare =
        fabs(spare - heap->spare) > fmax(heap->spare / 4, MIB) && !heap_is_waiting(heap);
    if (choice.action == ACTION_KEEP)
        return 0;
    if (rises || falls || has_new_spare)
        heap_set_limit(heap, rises || falls ? limit : heap->limit, spare);
    if (choice.action >= ACTION_MINOR && choice.action <= ACTION_COMPACT)
        order(heap, choice.action);
    else if (rises || (choice.action == ACTION_WAIT && heap->action != ACTION_WAIT))
        journal_action(heap->job, heap->pid, solver_action_names[heap->action = choice.action],
                       heap->limit, heap->state.heap_bytes);
    return (heap_claim(heap) - claim) * (1 + 1.0 / TABLE_SHARE);
}

/* The knapsack looks one step ahead, and so misses what one heap's collection does for another. */
static void collect_for_others(const struct node *node) {
    FOR_EACH_HEAP (heap, node) {
        enum action favour = choices_favour(heap);
        if (favour != ACTION_KEEP)
            order(heap, favour);
    }
}

bool plan_decide(struct node *node, bool wants_room) {
    if (total_rss(node) > node->memory)
        kill_down_to(node, node->memory);
    double capacity = capacity_for_heaps(node);
    double unclaimed = capacity;
    double least = 0;
    struct item *items = allocate(node->heaps.count + 1, sizeof *items);
    FOR_EACH_HEAP (heap, node) {
        items[heap_at] = choices_for(heap);
        least += solver_least_bytes(&items[heap_at]);
        unclaimed -= heap_claim(heap);
    }
    solver_solve(items, node->heaps.count, fmax(capacity, least + 1),
                 solver_units_for(node->heaps.count));

    double leftover = capacity - (wants_room ? allowance_of(node) : 0);
    node->is_short = false;
    FOR_EACH_HEAP (heap, node) {
        leftover -= items[heap_at].chosen.bytes;
        node->is_short |= items[heap_at].chosen.action == ACTION_WAIT && heap_is_waiting(heap);
    }
    leftover = keep_limits(node, items, node->is_short ? 0 : leftover);
    FOR_EACH_HEAP (heap, node)
        unclaimed -=
            carry_out(heap, items[heap_at].chosen, unclaimed, leftover / (double)node->heaps.count);
    free(items);
    if (node->is_short || (wants_room && unclaimed < allowance_of(node)))
        collect_for_others(node);
    break_deadlock(node);
    return !node->is_short && unclaimed >= allowance_of(node);
}
