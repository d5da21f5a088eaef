/* Logistic regression, k-means and a bare scan, over cached points. */
#include "benchmarks/cached/datasets.h"

enum {
    SCANS = 200
};

static uint64_t seed = 1;

static double make_point(double *features) {
    double label = random_share(&seed) < 0.5 ? -1 : 1;
    for (size_t i = 0; i < DIMENSIONS; i++)
        features[i] = 2 * random_share(&seed) - 1 + 0.05 * (double)i * label;
    return label;
}

static size_t load_points(const char *input) {
    size_t count = parse_count("the number of points", input, MOST_ITEMS);
    points_load(count, make_point);
    return count;
}

PROGRAM(logistic) {
    double weights[DIMENSIONS] = {0};
    size_t count = load_points(input);
    for (int i = 0; i < ITERATIONS; i++) {
        double gradient[DIMENSIONS] = {0};
        points_add_gradients(weights, gradient);
        add_scaled(weights, -1 / (double)count, gradient);
    }
    for (size_t i = 0; i < DIMENSIONS; i++)
        emit_format("%zu %.9f", i, weights[i]);
}

PROGRAM(kmeans) {
    struct clusters clusters = {0};
    load_points(input);
    for (size_t cluster = 0; cluster < CLUSTERS; cluster++)
        make_point(clusters.centres[cluster]);
    for (int i = 0; i < ITERATIONS; i++) {
        points_assign(&clusters);
        struct clusters next = {0};
        for (size_t cluster = 0; cluster < CLUSTERS; cluster++)
            add_scaled(next.centres[cluster], 1 / fmax(clusters.counts[cluster], 1),
                       clusters.sums[cluster]);
        clusters = next;
    }
    for (size_t cluster = 0; cluster < CLUSTERS; cluster++)
        emit_format("%.9f %.9f", clusters.centres[cluster][0],
                    clusters.centres[cluster][DIMENSIONS - 1]);
}

PROGRAM(scan) {
    double sum = 0;
    load_points(input);
    for (int i = 0; i < SCANS; i++)
        sum += points_sum();
    emit_format("%.6f", sum);
}
