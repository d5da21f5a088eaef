/* A heap's time in collections goes with the cost of tracing it, over its headroom. For a given sum
 * of headrooms, the total is least if each goes with the square root of that cost (Kirisame et al.,
 * "Optimal Heap Limits for Reducing Browser Memory Use", 2022). The heap's own policy measures the
 * cost, as the headroom that it would take unmanaged. */
#include "tools/elastic/grants.h"

#include "base/os.h"
#include "tools/elastic/journal.h"

#include <math.h>

/* With memory to spare, a heap gets the geometric mean of this and its own headroom. Touching more
 * costs as much time as the collections that it saves. */
#define AMPLE_HEADROOM (4.0 * GIB)

/* Of the free memory. The rest is for the slack in heap_pages_for. */
#define DEALT_SHARE 0.75

#define LEAST_RAISE (1.0 * MIB)
#define USUAL_RAISE (16.0 * MIB)
#define LEAST_NURSERY (4.0 * MIB)

/* What one round of decisions works from. */
struct deal {
    double scale; /* of the square roots */
    double spare; /* for each heap */
    double unclaimed;
    bool is_ample, is_tight;
};

static struct deal survey(const struct node *node, double room) {
    double capacity = node_capacity(node) - room;
    double free_bytes = capacity;
    double roots = 0;
    double heap_count = 0;
    bool is_short = false;
    FOR_EACH_ALIVE (job, node) {
        if (job->swap.stage == SWAP_OUT)
            continue;
        FOR_EACH_HEAP (heap, job) {
            free_bytes -= heap_pages_for(heap, heap_live_bytes(heap), 0);
            roots += sqrt(heap_own_headroom(heap));
            heap_count++;
            is_short |= heap->is_refused;
        }
    }
    double unclaimed = node_unclaimed(node);
    return (struct deal){DEALT_SHARE * free_bytes / fmax(roots, 1),
                         fmax(unclaimed, 0) / fmax(heap_count, 1), unclaimed,
                         .is_ample = unclaimed - room > capacity / 2,
                         .is_tight = is_short || unclaimed - room < capacity / 8};
}

/* A job that was killed may have died of its own surplus, so it gets none the second time. */
static double headroom_for(const struct deal *deal, const struct job *job,
                           const struct heap *heap) {
    double own = heap_own_headroom(heap);
    double most = job->attempts > 1 ? own : fmax(sqrt(own * AMPLE_HEADROOM), own);
    return fmax(fmin(deal->scale * sqrt(own), most), heap_least_headroom(heap));
}

static double growth_since_major(const struct heap *heap) {
    return state_occupied(&heap->state) - heap->state.live_bytes;
}

/* A heap that has hardly allocated since its last collection would only thrash. SHARE_WAIT if that
 * is so. */
static enum share_action useful_collection(const struct heap *heap) {
    const struct state *state = &heap->state;
    if (state->prefers_minor > 0 && state->young_bytes >= LEAST_NURSERY &&
        state->allocated_bytes - heap->allocated_at_order >= LEAST_NURSERY / 2)
        return SHARE_MINOR;
    double allocated = state->allocated_bytes - heap->allocated_at_major;
    bool has_had_one =
        heap->last_order > SHARE_MINOR && state->allocated_bytes <= heap->allocated_at_order;
    return !has_had_one &&
                   fmax(allocated, growth_since_major(heap)) >= heap_least_headroom(heap) / 2
               ? SHARE_FULL
               : SHARE_WAIT;
}

/* Beyond its share a heap collects sooner than take memory that others may want. */
static void answer_wait(struct deal *deal, const struct job *job, struct heap *heap,
                        struct grant grant, double share) {
    const struct state *state = &heap->state;
    double claim = heap_claim(heap);
    double least = fmin(state->heap_bytes + state->needed_bytes + LEAST_RAISE, state->ceiling);
    double wanted = fmin(least + fmax(USUAL_RAISE, least / 4), fmax(share, least + least / 16));
    grant.limit = fmin(wanted, claim + fmax(deal->unclaimed, 0) / NODE_BYTES_PER_CLAIMED);
    enum share_action action = useful_collection(heap);
    if (grant.limit >= least && (least <= share || deal->is_ample || action == SHARE_WAIT)) {
        action = SHARE_GROW;
        heap_grant(heap, grant);
        deal->unclaimed -= (heap_claim(heap) - claim) * NODE_BYTES_PER_CLAIMED;
    } else if (action != SHARE_WAIT) {
        heap_order(heap, action);
    }
    if (action != SHARE_WAIT || !heap->is_refused)
        journal_action(job, heap, action);
    heap->is_refused = action == SHARE_WAIT;
    deal->is_tight |= heap->is_refused;
}

/* Each message wakes the heap's threads, so small changes are not sent. */
static bool is_worth_sending(struct grant sent, struct grant grant) {
    return grant.limit < sent.limit - LEAST_RAISE ||
           fabs(grant.headroom - sent.headroom) > sent.headroom / 8 ||
           fabs(grant.spare - sent.spare) > fmax(sent.spare / 4, LEAST_RAISE);
}

/* To give up pages that it will need again costs a heap dearly, so it keeps its limit until memory
 * is tight, and until it has had time to use a raise. A lower headroom makes it collect as it
 * allocates, and an idle one is told to. */
static void adjust(const struct deal *deal, const struct job *job, struct heap *heap,
                   struct grant grant, double share) {
    const struct state *state = &heap->state;
    if (deal->is_tight && (double)os_now_ns() - heap->raised_ns > STEP_NS)
        grant.limit = fmin(grant.limit, fmax(fmax(share, state->heap_bytes), LEAST_RAISE));
    if (is_worth_sending(heap->grant, grant)) {
        heap_grant(heap, grant);
    } else if (deal->is_tight && heap->is_idle && heap_is_settled(heap) &&
               state->heap_bytes > share && state->allocated_bytes > heap->allocated_at_order &&
               growth_since_major(heap) >= heap_least_headroom(heap)) {
        heap_order(heap, SHARE_FULL);
        journal_action(job, heap, SHARE_FULL);
    }
}

void grants_deal(const struct node *node, double room) {
    struct deal deal = survey(node, room);
    FOR_EACH_ALIVE (job, node)
        FOR_EACH_HEAP (heap, job) {
            if (!job_is_active(job) || !heap_has_answered(heap))
                continue;
            struct grant grant = {heap->grant.limit, headroom_for(&deal, job, heap), deal.spare};
            double share = heap_pages_for(heap, heap_live_bytes(heap), grant.headroom);
            if (heap_is_waiting(heap)) {
                answer_wait(&deal, job, heap, grant, share);
            } else {
                heap->is_refused = false;
                adjust(&deal, job, heap, grant, share);
            }
        }
}
