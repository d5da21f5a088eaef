#include "tools/output/plot.h"

#include <math.h>
#include <string.h>

enum {
    MOST_STEPS = 5
};

static double linear_step(double most, enum unit unit) {
    if (unit == UNIT_BYTES)
        return exp2(ceil(log2(most / MOST_STEPS)));
    double decade = pow(10, floor(log10(most / MOST_STEPS)));
    double needed = most / MOST_STEPS / decade;
    double step = decade * (needed > 5 ? 10 : needed > 2 ? 5 : needed > 1 ? 2 : 1);
    return unit == UNIT_SHARE ? step : fmax(step, 1);
}

struct axis plot_linear_axis(double most, enum unit unit) {
    return (struct axis){.high = fmax(most, 1) * (unit == UNIT_SHARE ? 1 : 1.03), .unit = unit};
}

struct axis plot_logarithmic_axis(double least_ns, double most_ns) {
    double low = pow(10, floor(log10(fmax(least_ns, 1))));
    return (struct axis){low, fmax(pow(10, ceil(log10(fmax(most_ns, 1)))), 10 * low), UNIT_NS,
                         .is_logarithmic = true};
}

double plot_place(const struct axis *axis, double value) {
    value = fmin(fmax(value, axis->low), axis->high);
    return axis->is_logarithmic ? log(value / axis->low) / log(axis->high / axis->low)
                                : value / axis->high;
}

/* NAN after the last. */
static double tick(const struct axis *axis, int number) {
    double value = number * (axis->counts_nines ? ceil(axis->high / MOST_STEPS)
                                                : linear_step(axis->high, axis->unit));
    if (axis->is_logarithmic)
        value =
            axis->low * pow(10, number * ceil(log10(axis->high / axis->low) / MOST_STEPS - 1e-9));
    return value <= axis->high * (1 + 1e-9) ? value : NAN;
}

static void print_label(FILE *file, const struct axis *axis, double value) {
    if (axis->counts_nines) {
        fprintf(file, "p%.*f", (int)fmax(value - 2, 0), 100 - 100 / pow(10, value));
        return;
    }
    struct quantity label = text_quantity(value, axis->unit);
    size_t digits = strspn(label.text, "0123456789.");
    size_t kept = digits;
    while (memchr(label.text, '.', kept) &&
           (label.text[kept - 1] == '0' || label.text[kept - 1] == '.'))
        kept--;
    fprintf(file, "%.*s%s", (int)kept, label.text, value > 0 ? label.text + digits : "");
}

static void print_labels(FILE *file, const struct axis *axis, char name, const char *side) {
    for (int i = 0; !isnan(tick(axis, i)); i++) {
        fprintf(file, "<span class=%c style=\"%s:%.1f%%\">", name, side,
                100 * plot_place(axis, tick(axis, i)));
        print_label(file, axis, tick(axis, i));
        fputs("</span>", file);
    }
}

void plot_point(const struct plot *plot, char command, double x, double y) {
    fprintf(plot->file, "%c%.0f %.0f", command, PLOT_SIZE * plot_place(&plot->x, x),
            PLOT_SIZE * (1 - plot_place(&plot->y, y)));
}

void plot_begin(const struct plot *plot, const char *title, const char *subtitle) {
    FILE *file = plot->file;
    fputs("<figure>", file);
    if (subtitle)
        fprintf(file, "<figcaption><b>%s</b> %s</figcaption>", title, subtitle);
    fputs("<div class=plot>", file);
    print_labels(file, &plot->x, 'x', "left");
    print_labels(file, &plot->y, 'y', "bottom");
    fprintf(file,
            "<svg viewBox=\"0 0 %d %d\" preserveAspectRatio=none role=img aria-label=\"%s\"><path "
            "class=\"grid upright\" d=\"",
            PLOT_SIZE, PLOT_SIZE, title);
    for (int i = 0; !isnan(tick(&plot->x, i)); i++) {
        plot_point(plot, 'M', tick(&plot->x, i), plot->y.low);
        fputs("V0", file);
    }
    fputs("\"/><path class=grid d=\"", file);
    for (int i = 0; !isnan(tick(&plot->y, i)); i++) {
        plot_point(plot, 'M', plot->x.high, tick(&plot->y, i));
        fputs("H0", file);
    }
    fputs("\"/>\n", file);
}

void plot_end(const struct plot *plot) {
    fputs("</svg></div></figure>\n", plot->file);
}
