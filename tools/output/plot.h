/* The frame of a chart. The drawing is SVG that stretches to any width; its labels are HTML, and so
 * keep their size. */
#pragma once

#include "tools/support/text.h"

#include <stdbool.h>
#include <stdio.h>

enum {
    PLOT_SIZE = 1000 /* both ways, in the drawing's own units */
};

struct axis {
    double low, high;
    enum unit unit;
    bool is_logarithmic;
    bool counts_nines; /* 0, 1, 2 read as 0%, 90%, 99% */
};

struct plot {
    FILE *file;
    struct axis x, y;
};

/* Axes that end at round numbers, and take in the values given. */
struct axis plot_linear_axis(double most, enum unit unit);
struct axis plot_logarithmic_axis(double least_ns, double most_ns);

/* Where a value lies, from 0 to 1. */
double plot_place(const struct axis *axis, double value);

/* The titles are not escaped. Without a subtitle there is no caption. */
void plot_begin(const struct plot *plot, const char *title, const char *subtitle);
void plot_end(const struct plot *plot);

/* Adds a point to an open path, after the command 'M' or 'L'. */
void plot_point(const struct plot *plot, char command, double x, double y);
