#include "benchmarks/frameworks/graph.h"

#include "benchmarks/frameworks/shards.h"
#include "benchmarks/frameworks/text.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    INTERVAL_EDGES = 1 << 19
};

/* What a loader leaves behind. */
struct report {
    struct report *next;
    size_t changed;
};

struct interval {
    struct vertex **vertices;
    uint32_t *sources;
    struct report *reports;
    uint32_t low, high;
};

uint32_t *out_degrees;

static struct algorithm algorithm;
static struct shards shards;
static collector_type edge_type, vertex_type, interval_type, report_type;
static struct interval *current;
static pthread_mutex_t reports_lock = PTHREAD_MUTEX_INITIALIZER;
static double *values, *next_values;
static size_t changed;

/* Slices have about as many edges each. */
static uint32_t slice_start(const struct interval *interval, size_t slice) {
    size_t first = shards.first_edges[interval->low];
    size_t wanted = first + (shards.first_edges[interval->high] - first) * slice / thread_total;
    uint32_t id = interval->low;
    while (id < interval->high && (slice == thread_total || shards.first_edges[id] < wanted))
        id++;
    return id;
}

static void load_edges(const struct interval *interval, struct vertex *vertex) {
    const uint32_t *sources =
        interval->sources + (shards.first_edges[vertex->id] - shards.first_edges[interval->low]);
    struct edge *edges = NULL;
    for (size_t i = vertex->in_degree; i--;) {
        struct edge *edge = collector_new(edge_type);
        edge->source = sources[i];
        edge->value = values[sources[i]];
        collector_store(&edge->next, edges);
        edges = edge;
    }
    collector_store(&vertex->in_edges, edges);
}

static void load_and_update(void *unused) {
    (void)unused;
    struct interval *interval = current;
    size_t first = slice_start(interval, own_number) - interval->low;
    size_t end = slice_start(interval, own_number + 1) - interval->low;
    for (size_t i = first; i < end; i++)
        load_edges(interval, interval->vertices[i]);
    struct report *report = collector_new(report_type);
    for (size_t i = first; i < end; i++) {
        struct vertex *vertex = interval->vertices[i];
        next_values[vertex->id] = algorithm.update(vertex);
        report->changed += next_values[vertex->id] != vertex->value;
        vertex->in_edges = NULL;
    }
    pthread_mutex_lock(&reports_lock);
    collector_store(&report->next, interval->reports);
    collector_store(&interval->reports, report);
    pthread_mutex_unlock(&reports_lock);
}

static void run_loader(void) {
    collector_epoch("loader", load_and_update, NULL);
}

/* From `*low` on, which it advances. */
static void run_interval(void *low) {
    struct interval *interval = collector_new(interval_type);
    interval->low = *(uint32_t *)low;
    size_t first = shards.first_edges[interval->low];
    uint32_t high = interval->low + 1;
    while (high < shards.vertex_count &&
           shards.first_edges[high] - first + high - interval->low < INTERVAL_EDGES)
        high++;
    *(uint32_t *)low = interval->high = high;
    size_t size = (shards.first_edges[high] - first) * sizeof(uint32_t);
    collector_store(&interval->sources, collector_new_array(byte_type, size));
    read_fully(shards.file, interval->sources, size, first * sizeof(uint32_t));
    collector_store(&interval->vertices, collector_new_array(ref_type, high - interval->low));
    for (uint32_t id = interval->low; id < high; id++) {
        struct vertex *vertex = collector_new(vertex_type);
        vertex->id = id;
        vertex->value = values[id];
        vertex->in_degree = (uint32_t)(shards.first_edges[id + 1] - shards.first_edges[id]);
        collector_store(&interval->vertices[id - interval->low], vertex);
    }
    collector_store(&current, interval);
    run_on_threads(run_loader);
    current = NULL;
    for (const struct report *report = interval->reports; report; report = report->next)
        changed += report->changed;
}

static void define_types(void) {
    edge_type = collector_define("edge", sizeof(struct edge), COLLECTOR_REF(struct edge, next));
    vertex_type =
        collector_define("vertex", sizeof(struct vertex), COLLECTOR_REF(struct vertex, in_edges));
    interval_type = collector_define("interval", sizeof(struct interval),
                                     COLLECTOR_REF(struct interval, vertices) |
                                         COLLECTOR_REF(struct interval, sources) |
                                         COLLECTOR_REF(struct interval, reports));
    collector_type report =
        collector_define("report", sizeof(struct report), COLLECTOR_REF(struct report, next));
    report_type = collector_lasting(report);
    collector_add_root(&current);
}

void run_algorithm(const char *path, struct algorithm given) {
    algorithm = given;
    define_types();
    shards = shards_build(path, algorithm.is_undirected);
    out_degrees = shards.out_degrees;
    values = checked(calloc(shards.vertex_count, sizeof *values));
    next_values = checked(calloc(shards.vertex_count, sizeof *values));
    for (uint32_t id = 0; id < shards.vertex_count; id++)
        values[id] = algorithm.first_value(id);
    changed = 1;
    for (size_t iteration = 0; changed && iteration < algorithm.most_iterations; iteration++) {
        changed = 0;
        for (uint32_t low = 0; low < shards.vertex_count;)
            collector_epoch("interval", run_interval, &low);
        double *spare = values;
        values = next_values;
        next_values = spare;
    }
    for (uint32_t id = 0; id < shards.vertex_count; id++)
        emit_format("%u %lu", id, (unsigned long)values[id]);
}
