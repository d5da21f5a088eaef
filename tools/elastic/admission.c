#include "tools/elastic/admission.h"

#include "tools/elastic/history.h"

#include <math.h>

/* Of a processor. A job's load halves at each step in which it sleeps, so this takes two steps. */
#define LEAST_IDLE 0.7

/* A job was swapped out because it had to grow, so it comes back only to this much more room.
 * That is waived while the others sleep, since they may be waiting for it. */
#define RETURN_FACTOR 1.25
#define MOST_SLEEPING_LOAD 0.1

enum {
    LOOK_AHEAD = 64 /* queued jobs that may pass one that does not fit */
};

/* The memory that further jobs may need. */
struct offer {
    double beside_running;
    double beside_passed; /* the first job that did not fit, which they must not hold up */
    bool has_passed;
};

static bool fits(struct offer *offer, double need) {
    if (need <= fmin(offer->beside_running, offer->beside_passed))
        return true;
    offer->beside_passed -= offer->has_passed ? 0 : need;
    offer->has_passed = true;
    return false;
}

/* With nothing running, any job fits. */
static struct offer make_offer(const struct node *node) {
    struct offer offer = {node_usable(node), node_usable(node), false};
    FOR_EACH_ALIVE (job, node)
        offer.beside_running -=
            job->swap.stage == SWAP_OUT ? job->rss : fmax(node_need_of(job), job->expected.bytes);
    return node_count_active(node) ? offer : (struct offer){INFINITY, INFINITY, false};
}

/* INFINITY while a job is waiting for memory, or is on its way in or out. */
static double load_of(const struct node *node) {
    double load = 0;
    FOR_EACH_ALIVE (job, node)
        if (job->swap.stage != SWAP_OUT)
            load += job_is_active(job) && !node_is_blocked(job) ? job->load : INFINITY;
    return load;
}

static struct job *first_to_rerun(const struct node *node) {
    FOR_EACH_JOB (job, &node->jobs)
        if (job->stage == JOB_AWAITING_RERUN)
            return job;
    return NULL;
}

static struct candidate choose_queued(struct node *node, struct offer *offer) {
    while (node->first_queued < node->jobs.count &&
           node->jobs.items[node->first_queued].stage != JOB_QUEUED)
        node->first_queued++;
    for (size_t i = node->first_queued, seen = 0; i < node->jobs.count && seen < LOOK_AHEAD; i++) {
        struct job *job = &node->jobs.items[i];
        if (job->stage != JOB_QUEUED)
            continue;
        seen++;
        job->expected = history_expect(job->command);
        bool is_known = job->expected.bytes > 0;
        if (fits(offer, is_known ? job->expected.bytes : node_allowance(node)))
            return (struct candidate){job, is_known ? job->expected.outside : node_allowance(node)};
    }
    return (struct candidate){node->alive.count ? NULL : first_to_rerun(node), 0};
}

/* Each job that is swapped out keeps a little memory, so their number is bounded. */
struct candidate admission_choose(struct node *node, bool may_start) {
    double load = load_of(node);
    if (node->processors - load < LEAST_IDLE)
        return (struct candidate){0};
    struct offer offer = make_offer(node);
    double swapped_count = 0;
    FOR_EACH_ALIVE (job, node) {
        if (job->swap.stage != SWAP_OUT)
            continue;
        swapped_count++;
        bool are_asleep = load < MOST_SLEEPING_LOAD;
        double held = node_share_of(job);
        double room = are_asleep ? held : RETURN_FACTOR * fmax(held, node_need_of(job));
        if (fits(&offer, are_asleep ? room : fmax(room, job->expected.bytes)))
            return (struct candidate){job, room};
    }
    return may_start && swapped_count < node->processors ? choose_queued(node, &offer)
                                                         : (struct candidate){0};
}
