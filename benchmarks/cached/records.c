/* The data in libyak-records. An error ends the program, through the peer's handler. */
#include "benchmarks/cached/datasets.h"

#include <stdlib.h>
#include <yak_records.h>

struct point {
    double label;
    double *features;
};

struct packed_point {
    double label, features[DIMENSIONS];
};

struct edge {
    uint32_t source, target;
};

struct vertex {
    uint32_t id, degree;
    uint32_t *targets;
};

struct packed_vertex {
    uint32_t id;
    yak_span targets;
};

struct word {
    const char *text;
    uint32_t count;
};

struct packed_word {
    yak_span text;
    uint32_t count;
};

static yak_container *items;

#define NEW_CONTAINER(members, ...)                                                                \
    yak_container_new(yak_schema_define(&(yak_struct){.name = #members, YAK_MEMBERS(members)}),    \
                      &(yak_container_options){.is_explicit = true, __VA_ARGS__})

#define FOR_EACH_RECORD(type, record)                                                              \
    for (yak_facade facade, *open = yak_facade_open(&facade, items, YAK_READ) ? NULL : &facade;    \
         open; yak_facade_close(open), open = NULL)                                                \
        for (const type *record; (record = yak_facade_next(&facade));)

void points_load(size_t count, double (*make)(double *features)) {
    static const yak_member point[] = {
        {YAK_NUMBER(struct point, label)},
        {YAK_NUMBERS(struct point, features), .fixed_length = DIMENSIONS}};
    items = NEW_CONTAINER(point);
    for (double features[DIMENSIONS]; count; count--)
        yak_container_add(items, &(struct point){make(features), features});
    yak_container_seal(items);
}

void points_add_gradients(const double *weights, double *gradient) {
    FOR_EACH_RECORD (struct packed_point, point)
        add_scaled(gradient, gradient_scale(weights, point->label, point->features),
                   point->features);
}

void points_assign(struct clusters *clusters) {
    FOR_EACH_RECORD (struct packed_point, point)
        add_to_cluster(clusters, nearest_cluster(clusters, point->features), point->features);
}

double points_sum(void) {
    double sum = 0;
    FOR_EACH_RECORD (struct packed_point, point)
        sum += point->label * point->features[DIMENSIONS - 1];
    return sum;
}

static void cache_groups(yak_container *edges) {
    static const yak_member members[] = {
        {YAK_NUMBER(struct vertex, id)},
        {YAK_NUMBERS(struct vertex, targets), YAK_COUNTED_BY(struct vertex, degree)}};
    struct vertex vertex = {0};
    size_t capacity = 0;
    yak_facade facade;
    items = NEW_CONTAINER(members);
    for (yak_facade_open(&facade, edges, YAK_CONSUME); yak_facade_next_group(&facade);
         vertex.degree = 0) {
        for (const struct edge *edge; (edge = yak_facade_next(&facade));) {
            if (vertex.degree == capacity)
                vertex.targets = checked(
                    reallocarray(vertex.targets, capacity = 2 * capacity + 8, sizeof(uint32_t)));
            vertex.id = edge->source;
            vertex.targets[vertex.degree++] = edge->target;
        }
        yak_container_add(items, &vertex);
    }
    yak_facade_close(&facade);
    yak_container_seal(items);
    free(vertex.targets);
}

void edges_load(uint32_t vertex_count, size_t count,
                void (*make)(uint32_t *source, uint32_t *target)) {
    static const yak_member members[] = {{YAK_NUMBER(struct edge, source)},
                                         {YAK_NUMBER(struct edge, target)}};
    (void)vertex_count;
    yak_container *edges = NEW_CONTAINER(members, .key = "source");
    for (struct edge edge; count; count--) {
        make(&edge.source, &edge.target);
        yak_container_add(edges, &edge);
    }
    yak_container_seal(edges);
    cache_groups(edges);
    yak_container_free(edges);
}

void edges_spread(const double *ranks, double *received) {
    FOR_EACH_RECORD (struct packed_vertex, vertex) {
        const uint32_t *targets = yak_span_data(&vertex->targets);
        double share = ranks[vertex->id] / vertex->targets.length;
        for (uint32_t at = 0; targets && at < vertex->targets.length; at++)
            received[targets[at]] += share;
    }
}

static void add_counts(void *into, const void *from) {
    ((struct packed_word *)into)->count += ((const struct packed_word *)from)->count;
}

void words_begin(void) {
    static const yak_member word[] = {{YAK_STRING(struct word, text), .init_only = true},
                                      {YAK_NUMBER(struct word, count)}};
    items = NEW_CONTAINER(word, .key = "text", .combine = add_counts);
}

void words_add(const char *text, size_t length) {
    (void)length;
    yak_container_add(items, &(struct word){text, 1});
}

void words_emit(void) {
    yak_container_seal(items);
    FOR_EACH_RECORD (struct packed_word, word)
        emit_format("%u %s", word->count, (const char *)yak_span_data(&word->text));
}
