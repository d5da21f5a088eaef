/* PageRank, connected components and community detection, as vertex programs. */
#include "benchmarks/frameworks/graph.h"

enum {
    RANK_SCALE = 1000000 /* ranks are printed as whole numbers */
};

/* How often a label was met. */
struct tally {
    struct tally *next;
    double label;
    size_t count;
};

static collector_type tally_type;

static double first_rank(uint32_t id) {
    (void)id;
    return RANK_SCALE;
}

static double next_rank(const struct vertex *vertex) {
    double sum = 0;
    for (const struct edge *edge = vertex->in_edges; edge; edge = edge->next)
        sum += edge->value / out_degrees[edge->source];
    return 0.15 * RANK_SCALE + 0.85 * sum;
}

PROGRAM(pagerank) {
    run_algorithm(input, (struct algorithm){false, 20, first_rank, next_rank});
}

static double own_label(uint32_t id) {
    return id;
}

static double least_label(const struct vertex *vertex) {
    double least = vertex->value;
    for (const struct edge *edge = vertex->in_edges; edge; edge = edge->next)
        least = edge->value < least ? edge->value : least;
    return least;
}

PROGRAM(components) {
    run_algorithm(input, (struct algorithm){true, SIZE_MAX, own_label, least_label});
}

/* The least of those that are most frequent among the neighbours. */
static double commonest_label(const struct vertex *vertex) {
    struct tally **buckets = collector_new_array(ref_type, vertex->in_degree);
    struct tally best = {.label = vertex->value};
    for (const struct edge *edge = vertex->in_edges; edge; edge = edge->next) {
        struct tally **bucket = &buckets[(uint32_t)edge->value % vertex->in_degree];
        struct tally *tally = *bucket;
        while (tally && tally->label != edge->value)
            tally = tally->next;
        if (!tally) {
            tally = collector_new(tally_type);
            tally->label = edge->value;
            collector_store(&tally->next, *bucket);
            collector_store(bucket, tally);
        }
        if (++tally->count > best.count ||
            (tally->count == best.count && tally->label < best.label))
            best = *tally;
    }
    return best.label;
}

PROGRAM(communities) {
    tally_type = collector_define("tally", sizeof(struct tally), COLLECTOR_REF(struct tally, next));
    run_algorithm(input, (struct algorithm){true, 6, own_label, commonest_label});
}
