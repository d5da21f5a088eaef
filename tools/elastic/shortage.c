#include "tools/elastic/shortage.h"

#include "base/os.h"
#include "tools/elastic/journal.h"
#include "tools/elastic/progress.h"
#include "tools/support/fail.h"

#include <math.h>
#include <stdlib.h>

/* How long a shortage must last, since the room that is kept for a job to grow in soon lapses. */
#define SWAP_AFTER_NS STEP_NS
#define KILL_AFTER_NS (16 * STEP_NS)
#define PARTLY_STUCK_NS 2e9 /* more, if a job also has a heap that is not waiting */

/* This far over the budget a job is killed at once, since the default budget leaves only a
 * sixteenth of the cgroup's limit. */
#define FATAL_EXCESS (17.0 / 16)

/* ---- Swapping and killing ---- */

static void kill_job(struct job *job) {
    job->stage = JOB_DYING;
    job_kill(job);
    journal_action(job, NULL, SHARE_KILL);
}

static void kill_largest(const struct node *node) {
    struct job *largest = NULL;
    FOR_EACH_ALIVE (job, node)
        if (job->stage == JOB_RUNNING && (!largest || job->rss > largest->rss))
            largest = job;
    if (largest)
        kill_job(largest);
}

/* Takes the refusal over. */
static void note_refusal(struct job *job, char *refusal) {
    if (refusal) {
        progress_clear();
        complain("job %zu cannot be swapped out: %s", job->number, refusal);
        job->cannot_swap = true;
    }
    free(refusal);
}

void shortage_hear_swapper(struct job *job) {
    struct swap_news news = swap_listen(&job->swap);
    note_refusal(job, news.refusal);
    if (news.is_lost)
        kill_job(job);
}

static double by_smallness(const struct job *job) {
    return -job->rss;
}

static double by_growth(const struct job *job) {
    return job->outside_growth;
}

/* Swaps out the job of the highest rank, if that leaves another to run. Returns whether it tried.
 */
static bool swap_one(const struct node *node, double (*rank)(const struct job *job)) {
    struct job *chosen = NULL;
    FOR_EACH_ALIVE (job, node)
        if (job_is_active(job) && job->heaps.count && !job->cannot_swap &&
            (!chosen || rank(job) > rank(chosen)))
            chosen = job;
    if (!chosen || node_count_active(node) < 2)
        return false;
    id_list processes = {0};
    FOR_EACH_HEAP (heap, chosen)
        LIST_PUSH(&processes, heap->pid);
    journal_action(chosen, NULL, SHARE_SWAP);
    journal_flush();
    note_refusal(chosen, swap_out(&chosen->swap, &processes));
    free(processes.items);
    return true;
}

/* ---- When every job waits ---- */

/* Once for each stretch of allocation, a heap gets a full collection, and then a compacting one.
 * Returns whether any heap had one left. */
static bool order_last_resorts(const struct node *node) {
    bool has_hope = false;
    FOR_EACH_ALIVE (job, node)
        FOR_EACH_HEAP (heap, job) {
            const struct state *state = &heap->state;
            bool has_allocated = state->allocated_bytes - heap->allocated_at_order >=
                                 fmax(state->heap_bytes / 64, MIB);
            enum share_action action =
                has_allocated || heap->last_order < SHARE_FULL ? SHARE_FULL : SHARE_COMPACT;
            if (!job_is_active(job) || !heap_is_settled(heap) ||
                (!has_allocated && heap->last_order == SHARE_COMPACT))
                continue;
            heap_order(heap, action);
            journal_action(job, heap, action);
            has_hope |= heap->is_refused;
            heap->is_refused = false;
        }
    return has_hope;
}

/* How much longer than usual to wait, or INFINITY if some job can go on. */
static double patience(const struct node *node) {
    double most = node_count_active(node) ? 0 : INFINITY;
    FOR_EACH_ALIVE (job, node) {
        if (!job_is_active(job))
            continue;
        if (!node_is_blocked(job))
            return INFINITY;
        FOR_EACH_HEAP (heap, job)
            most = heap->is_refused ? most : PARTLY_STUCK_NS;
    }
    return most;
}

/* Returns how long the condition has held, or -1. */
static double time_since(double *since_ns, bool holds) {
    double now = (double)os_now_ns();
    *since_ns = !holds ? 0 : *since_ns > 0 ? *since_ns : now;
    return holds ? now - *since_ns : -1;
}

static void break_deadlock(struct node *node, bool is_relief_coming) {
    double extra_ns = patience(node);
    double stuck_ns = time_since(&node->stuck_since_ns, !is_relief_coming && isfinite(extra_ns));
    if (stuck_ns < 0)
        return;
    if (node_count_active(node) > 1 &&
        (stuck_ns < extra_ns + SWAP_AFTER_NS || swap_one(node, by_smallness)))
        return;
    if (!order_last_resorts(node) && stuck_ns > extra_ns + KILL_AFTER_NS)
        kill_largest(node);
}

/* ---- When memory outside the heaps outgrows its reserve ---- */

/* Swapping out the job that grows stops that growth at once. */
static void keep_within_budget(struct node *node, bool is_relief_coming, bool is_one_dying) {
    double rss = node_rss(node);
    double growth = 0;
    FOR_EACH_ALIVE (job, node)
        growth += job->outside_growth;
    if (!is_relief_coming && rss + growth > (node->memory + node_usable(node)) / 2 &&
        swap_one(node, by_growth))
        return;
    double over_ns = time_since(&node->over_since_ns, !is_relief_coming && rss > node->memory);
    if (over_ns > KILL_AFTER_NS || (!is_one_dying && rss > FATAL_EXCESS * node->memory))
        kill_largest(node);
}

static bool is_any(const struct node *node, bool (*test)(const struct job *job)) {
    FOR_EACH_ALIVE (job, node)
        if (test(job))
            return true;
    return false;
}

static bool is_dying(const struct job *job) {
    return job->stage == JOB_DYING;
}

static bool is_in_transit(const struct job *job) {
    return !job_is_active(job) && job->swap.stage != SWAP_OUT;
}

void shortage_relieve(struct node *node) {
    keep_within_budget(node, is_any(node, is_in_transit), is_any(node, is_dying));
    break_deadlock(node, is_any(node, is_in_transit));
}
