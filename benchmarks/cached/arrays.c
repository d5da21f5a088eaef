/* The points as a plain C array on huge pages: the floor for a scan. It has no other data. */
#include "benchmarks/cached/datasets.h"

#include <stdlib.h>
#include <sys/mman.h>

#define HUGE_PAGE ((size_t)2 << 20)

static struct point { double label, features[DIMENSIONS]; } * points, *end;

void points_load(size_t count, double (*make)(double *features)) {
    size_t size = (count * sizeof *points + HUGE_PAGE) & ~(HUGE_PAGE - 1);
    end = points = checked(aligned_alloc(HUGE_PAGE, size));
    madvise(points, size, MADV_HUGEPAGE);
    for (; count; count--, end++)
        end->label = make(end->features);
}

void points_add_gradients(const double *weights, double *gradient) {
    for (const struct point *point = points; point < end; point++)
        add_scaled(gradient, gradient_scale(weights, point->label, point->features),
                   point->features);
}

void points_assign(struct clusters *clusters) {
    for (const struct point *point = points; point < end; point++)
        add_to_cluster(clusters, nearest_cluster(clusters, point->features), point->features);
}

double points_sum(void) {
    double sum = 0;
    for (const struct point *point = points; point < end; point++)
        sum += point->label * point->features[DIMENSIONS - 1];
    return sum;
}
