#include "tools/figures/dots.h"

#include "base/bits.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    FINEST_COLUMNS = 8192,
    FINEST_ROWS_PER_DECADE = 32,
    DECADES = 14
};

struct grid {
    size_t columns, rows_per_decade;
    double span;
};

void dots_number(struct pause *pauses, size_t count) {
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wconversion" /* no memory holds 2^55 pauses */
    for (size_t i = 0; i < count; i++)
        pauses[i].start = (int64_t)i + 1;
#pragma GCC diagnostic pop
}

static size_t cell_of(const struct run *run, struct grid grid, struct pause pause) {
    double across = fmin(fmax((double)pause.start, 0) / (grid.span + 1), 1);
    size_t column = min_size((size_t)(across * (double)grid.columns), grid.columns - 1);
    size_t row = (size_t)(log10(fmax((double)pause.ns, 1)) * (double)grid.rows_per_decade);
    size_t kind = run->labels.items[pause.label].kind;
    return (kind * grid.columns + column) * DECADES * grid.rows_per_decade + row;
}

/* Keeps the longest pause of each cell, and the longest few of all. */
static size_t thin_on(const struct run *run, struct grid grid, struct pause *pauses, size_t count) {
    size_t cells = run->kinds.count * grid.columns * DECADES * grid.rows_per_decade;
    uint64_t *taken = allocate(cells / 64 + 1, sizeof *taken);
    size_t first = count;
    for (size_t i = count; i--;) {
        size_t cell = cell_of(run, grid, pauses[i]);
        if (!bit_test(taken, cell) || count - i <= LONGEST_KEPT)
            pauses[--first] = pauses[i];
        bit_set(taken, cell);
    }
    free(taken);
    memmove(pauses, pauses + first, (count - first) * sizeof *pauses);
    return count - first;
}

size_t dots_thin(const struct run *run, struct pause *pauses, size_t count, double span,
                 size_t most) {
    struct grid grid = {FINEST_COLUMNS, FINEST_ROWS_PER_DECADE, span};
    while (count > most && grid.columns) {
        count = thin_on(run, grid, pauses, count);
        if (grid.columns <= 16 * grid.rows_per_decade && grid.rows_per_decade > 2)
            grid.rows_per_decade /= 2;
        else
            grid.columns /= 2;
    }
    return count;
}
