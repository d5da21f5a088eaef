/* Data that a job caches and goes over many times, as Spark does. objects.c keeps it as objects,
 * records.c in libyak-records, and arrays.c in plain arrays; each build of the suite has one. All
 * take their items in the same order, so their sums agree to the bit. */
#pragma once

#include "benchmarks/frameworks/program.h"

#include <math.h>

enum {
    DIMENSIONS = 10,
    CLUSTERS = 8,
    ITERATIONS = 20,
    MOST_ITEMS = 1 << 28
};

struct clusters {
    double centres[CLUSTERS][DIMENSIONS], sums[CLUSTERS][DIMENSIONS], counts[CLUSTERS];
};

void points_load(size_t count, double (*make)(double *features)); /* which returns the label */
void points_add_gradients(const double *weights, double *gradient);
void points_assign(struct clusters *clusters);
double points_sum(void);

/* The edges are grouped by their sources. */
void edges_load(uint32_t vertex_count, size_t count,
                void (*make)(uint32_t *source, uint32_t *target));
void edges_spread(const double *ranks, double *received);

/* Reduced by key. The last emits each word with its count. */
void words_begin(void);
void words_add(const char *text, size_t length);
void words_emit(void);

static inline double random_share(uint64_t *seed) {
    return (double)next_random(seed) / (double)(UINT64_C(1) << 31);
}

static inline double gradient_scale(const double *weights, double label, const double *features) {
    double margin = 0;
    for (size_t i = 0; i < DIMENSIONS; i++)
        margin += weights[i] * features[i];
    return (1 / (1 + exp(-label * margin)) - 1) * label;
}

static inline void add_scaled(double *restrict sum, double scale, const double *restrict features) {
    for (size_t i = 0; i < DIMENSIONS; i++)
        sum[i] += scale * features[i];
}

static inline size_t nearest_cluster(const struct clusters *clusters, const double *features) {
    size_t nearest = 0;
    double least = INFINITY;
    for (size_t cluster = 0; cluster < CLUSTERS; cluster++) {
        double distance = 0;
        for (size_t i = 0; i < DIMENSIONS; i++)
            distance += (clusters->centres[cluster][i] - features[i]) *
                        (clusters->centres[cluster][i] - features[i]);
        nearest = distance < least ? cluster : nearest;
        least = distance < least ? distance : least;
    }
    return nearest;
}

static inline void add_to_cluster(struct clusters *clusters, size_t cluster,
                                  const double *features) {
    add_scaled(clusters->sums[cluster], 1, features);
    clusters->counts[cluster]++;
}
