#include "tools/elastic/node.h"

#include "base/os.h"
#include "tools/elastic/journal.h"

#include <math.h>

#define START_UP_NS 3e8
#define LEAST_ALLOWANCE (24.0 * MIB)

#define RESERVE_SHARE 32 /* of the budget */

double node_share_of(const struct job *job) {
    double share = job->outside;
    FOR_EACH_HEAP (heap, job)
        share += heap_claim(heap);
    return share;
}

static double need_with(const struct job *job, double (*live_bytes)(const struct heap *heap)) {
    double need = job->outside;
    FOR_EACH_HEAP (heap, job)
        need += fmax(heap_pages_for(heap, live_bytes(heap), heap_least_headroom(heap)),
                     heap->is_refused ? heap->state.heap_bytes + heap->state.needed_bytes : 0);
    return need;
}

double node_need_of(const struct job *job) {
    return need_with(job, heap_live_bytes);
}

/* Only what a collection has proved is remembered for later runs. */
static double proven_live_bytes(const struct heap *heap) {
    return fmin(heap->state.live_bytes + heap->state.block_bytes, heap->state.heap_bytes);
}

bool node_is_blocked(const struct job *job) {
    FOR_EACH_HEAP (heap, job)
        if (heap->is_refused)
            return true;
    return false;
}

static const struct heap *heap_of(const struct job *job, pid_t pid) {
    FOR_EACH_HEAP (heap, job)
        if (heap->pid == pid)
            return heap;
    return NULL;
}

/* A job that is being swapped keeps the figures that it will have again. A heap that has asked for
 * memory is about to run. */
static void measure(struct job *job) {
    double outside = 0;
    double load = 0;
    job->rss = job->swap.stage == SWAP_NONE ? 0 : process_rss(job->swap.swapper);
    for (size_t i = 0; i < job->members.count; i++) {
        pid_t pid = job->members.items[i];
        const struct heap *heap = heap_of(job, pid);
        double rss = process_rss(pid);
        job->rss += rss;
        outside += heap ? heap->outside : rss;
        load += fmax(process_load(pid), heap && heap->state.needed_bytes > 0);
    }
    if (job->swap.stage != SWAP_NONE) {
        job->outside_growth = 0;
        return;
    }
    job->peak_rss = fmax(job->peak_rss, job->rss);
    job->load = (job->load + load) / 2;
    job->outside_growth = fmax(outside - job->outside, job->outside_growth / 2);
    job->outside = outside;
    job->shown = (struct needs){fmax(job->shown.bytes, need_with(job, proven_live_bytes)),
                                fmax(job->shown.outside, outside)};
}

void node_measure(struct node *node) {
    jobs_find_members(node->alive.items, node->alive.count);
    FOR_EACH_ALIVE (job, node) {
        measure(job);
        double share = job->swap.stage == SWAP_OUT ? job->rss : node_share_of(job);
        if (fabs(share - job->logged_share) > job->logged_share / 64)
            journal_share(job, job->logged_share = share);
    }
}

double node_usable(const struct node *node) {
    return node->memory - node->memory / RESERVE_SHARE;
}

double node_allowance(const struct node *node) {
    return fmin(fmax(LEAST_ALLOWANCE, node->memory / node->processors / 4), node->memory / 4);
}

/* What a heap may yet add to its RSS beyond its claim: the side tables that no collection has
 * touched, and a huge page that is partly used. */
static double unseen_bytes(const struct heap *heap) {
    double grown = fmax(heap->outside - heap->least_outside, 0);
    double tables = heap_claim(heap) * (NODE_BYTES_PER_CLAIMED - 1);
    return fmax(tables - grown, tables / 4) + OS_HUGE_PAGE;
}

/* Memory outside heaps cannot be refused, so room is kept for it. A job that is alone has nobody to
 * keep it from. */
static double reserved_outside(const struct node *node, const struct job *job, bool is_alone) {
    double seen = job->outside + job->outside_growth;
    if (is_alone)
        return seen;
    bool is_starting = (double)os_now_ns() - job->start_ns < START_UP_NS && !node_is_blocked(job);
    double first = job->expected.bytes > 0 ? 0 : node_allowance(node);
    return fmax(fmax(seen, job->expected.outside), is_starting ? first : 0);
}

double node_capacity(const struct node *node) {
    double capacity = node_usable(node);
    bool is_alone = node_count_active(node) < 2;
    FOR_EACH_ALIVE (job, node) {
        if (job->swap.stage == SWAP_OUT) {
            capacity -= job->rss;
            continue;
        }
        capacity -= reserved_outside(node, job, is_alone);
        FOR_EACH_HEAP (heap, job)
            capacity -= unseen_bytes(heap);
    }
    return capacity;
}

double node_unclaimed(const struct node *node) {
    double unclaimed = node_capacity(node);
    FOR_EACH_ALIVE (job, node)
        if (job->swap.stage != SWAP_OUT)
            unclaimed -= node_share_of(job) - job->outside;
    return unclaimed;
}

double node_rss(const struct node *node) {
    double total = 0;
    FOR_EACH_ALIVE (job, node)
        total += job->rss;
    return total;
}

size_t node_count_active(const struct node *node) {
    size_t count = 0;
    FOR_EACH_ALIVE (job, node)
        count += job_is_active(job);
    return count;
}
