#include "tools/heap/dominators.h"

#include "tools/heap/progress.h"

#include <stdlib.h>

enum {
    LOOK_AHEAD = 4 /* edges */
};

/* The arrays are allocated late and freed early, and several change their meaning, so that at most
 * five with an entry for each node are in memory at once. */
struct work {
    uint32_t count;
    uint32_t *numbers; /* by node; the others go by number */
    uint32_t *parents; /* in the depth-first tree, and in the end in the dominator tree */
    uint32_t *semis;   /* at first, where each node's predecessors start */
    uint32_t *predecessors;
    uint32_t predecessor_count;
};

static void prefetch_target(const struct work *work, const struct graph *graph, uint32_t edge) {
    node_id target = graph->targets[edge];
    if (target != NO_NODE) {
        __builtin_prefetch(&work->numbers[target]);
        __builtin_prefetch(&graph->first_edges[target]);
    }
}

/* Numbers the nodes. An edge of the tree loses its target, and any other gets its target's number.
 */
static void search(struct work *work, struct graph *graph) {
    uint32_t *resume_at = allocate(work->count, sizeof *resume_at);
    size_t depth = 0;
    node_id node = work->count - 1;
    uint32_t last = work->numbers[node] = 1;
    for (uint32_t edge = graph->first_edges[node];;) {
        uint32_t end = graph->first_edges[node + 1];
        if (edge == end && !depth)
            break;
        if (edge == end) {
            node = work->parents[work->numbers[node]];
            edge = resume_at[--depth];
            continue;
        }
        for (uint32_t i = edge == graph->first_edges[node] ? 1 : LOOK_AHEAD;
             i <= LOOK_AHEAD && i < end - edge; i++)
            prefetch_target(work, graph, edge + i);
        node_id target = graph->targets[edge++];
        if (target == NO_NODE)
            continue;
        if (work->numbers[target]) {
            graph->targets[edge - 1] = target == node ? NO_NODE : work->numbers[target];
            continue;
        }
        graph->targets[edge - 1] = NO_NODE;
        work->numbers[target] = ++last;
        work->parents[last] = node;
        resume_at[depth++] = edge;
        node = target;
        edge = graph->first_edges[node];
        progress_step(STAGE_SEARCH, last, work->count);
    }
    free(resume_at);
    for (size_t number = 2; number <= work->count; number++)
        work->parents[number] = work->numbers[work->parents[number]];
}

static void drop_empty_edges(struct graph *graph) {
    uint32_t kept = 0;
    for (size_t node = 0, edge = 0; node < graph->node_count; node++) {
        for (; edge < graph->first_edges[node + 1]; edge++)
            if (graph->targets[edge] != NO_NODE)
                graph->targets[kept++] = graph->targets[edge];
        graph->first_edges[node + 1] = kept;
    }
    graph->edge_count = kept;
    graph->targets = resize(graph->targets, kept, sizeof *graph->targets);
}

/* In most heaps few edges are outside the tree, and only those are turned round. */
static void find_predecessors(struct work *work, struct graph *graph) {
    drop_empty_edges(graph);
    uint32_t *starts = work->semis = allocate(work->count + (size_t)1, sizeof *starts);
    work->predecessor_count = (uint32_t)graph->edge_count;
    work->predecessors = allocate(graph->edge_count, sizeof *work->predecessors);
    for (size_t edge = 0; edge < graph->edge_count; edge++)
        starts[graph->targets[edge]]++;
    for (size_t number = 1; number <= work->count; number++)
        starts[number] += starts[number - 1];
    for (size_t node = 0; node < work->count; node++)
        for (size_t edge = graph->first_edges[node]; edge < graph->first_edges[node + 1]; edge++)
            work->predecessors[--starts[graph->targets[edge]]] = work->numbers[node];
    free(graph->first_edges);
    free(graph->targets);
    *graph = (struct graph){0};
}

/* The least semidominator on the tree's path from `number` up to its last ancestor after `limit`.
 * The path is compressed. Its links are reversed on the way up, in place of a stack. */
static uint32_t evaluate(uint32_t *ancestors, uint32_t *least, uint32_t number, uint32_t limit) {
    uint32_t below = 0;
    while (ancestors[number] > limit) {
        uint32_t above = ancestors[number];
        ancestors[number] = below;
        below = number;
        number = above;
    }
    while (below) {
        uint32_t next = ancestors[below];
        ancestors[below] = ancestors[number];
        least[below] = least[number] < least[below] ? least[number] : least[below];
        number = below;
        below = next;
    }
    return least[number];
}

static void find_semidominators(struct work *work, uint32_t *ancestors, uint32_t *least) {
    uint32_t end = work->predecessor_count;
    for (uint32_t number = work->count; number > 1; number--) {
        progress_step(STAGE_DOMINATORS, work->count - number, work->count);
        uint32_t semi = ancestors[number] = work->parents[number];
        for (; end > work->semis[number]; end--) {
            uint32_t from = work->predecessors[end - 1];
            uint32_t found = from < number ? from : evaluate(ancestors, least, from, number);
            semi = found < semi ? found : semi;
        }
        work->semis[number] = least[number] = semi;
    }
}

/* A node's dominator is the nearest one of its parent's that is not after its semidominator. A
 * plain climb is quadratic for a long list whose items are in a table too, so each node also has a
 * jump pointer, as in Myers's random-access stack. */
static void find_parents(struct work *work, uint32_t *jumps, uint32_t *depths) {
    jumps[1] = 1;
    depths[1] = 0;
    for (size_t number = 2; number <= work->count; number++) {
        uint32_t parent = work->parents[number];
        while (parent > work->semis[number])
            parent = jumps[parent] >= work->semis[number] ? jumps[parent] : work->parents[parent];
        uint32_t jump = jumps[parent];
        work->parents[number] = parent;
        depths[number] = depths[parent] + 1;
        jumps[number] = depths[parent] - depths[jump] == depths[jump] - depths[jumps[jump]]
                            ? jumps[jump]
                            : parent;
    }
}

struct dominators dominators_find(struct graph *graph) {
    size_t count = graph->node_count;
    struct work work = {(uint32_t)count, allocate(count, sizeof(uint32_t)),
                        .parents = allocate(count + 1, sizeof(uint32_t))};
    search(&work, graph);
    find_predecessors(&work, graph);
    uint32_t *first = allocate(count + 1, sizeof *first);
    uint32_t *second = allocate(count + 1, sizeof *second);
    find_semidominators(&work, first, second);
    free(work.predecessors);
    find_parents(&work, first, second);
    for (size_t node = 0; node < count; node++)
        first[work.numbers[node]] = (node_id)node;
    free(second);
    free(work.semis);
    free(work.numbers);
    return (struct dominators){count, first, work.parents};
}

void dominators_free(struct dominators *dominators) {
    free(dominators->nodes);
    free(dominators->parents);
}
