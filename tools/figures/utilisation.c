#include "tools/figures/utilisation.h"

#include <math.h>
#include <stdlib.h>

static int earlier_first(const void *first, const void *second) {
    const struct pause *a = first;
    const struct pause *b = second;
    if (a->process != b->process)
        return a->process < b->process ? -1 : 1;
    return (a->start > b->start) - (a->start < b->start);
}

/* Most logs are in order already. */
void utilisation_sort(struct run *run) {
    for (size_t i = 1; i < run->pauses.count; i++)
        if (earlier_first(&run->pauses.items[i - 1], &run->pauses.items[i]) > 0) {
            qsort(run->pauses.items, run->pauses.count, sizeof *run->pauses.items, earlier_first);
            return;
        }
}

/* Walks pauses, each cut to the part that no earlier one covers: threads may pause side by side. */
struct walker {
    const struct pause *at, *end;
    int64_t start, stop;
};

static void cut(struct walker *walker) {
    if (walker->at == walker->end)
        return;
    int64_t start = walker->at->start;
    int64_t stop = start + (int64_t)walker->at->ns;
    walker->start = start > walker->stop ? start : walker->stop;
    walker->stop = stop > walker->stop ? stop : walker->stop;
}

static void step(struct walker *walker) {
    walker->at++;
    cut(walker);
}

/* Some worst window starts where a pause does. One that overhangs the end holds no more than the
 * last one that does not. */
static int64_t most_paused(const struct pause *first, const struct pause *end, int64_t window) {
    struct walker back = {first, end, 0, INT64_MIN};
    cut(&back);
    int64_t most = 0;
    int64_t whole = 0; /* of the pauses from `back` up to `front` */
    for (struct walker front = back; back.at < end && most < window; step(&back)) {
        int64_t limit = back.start + window;
        for (; front.at < end && front.stop <= limit; step(&front))
            whole += front.stop - front.start;
        int64_t paused = whole + (front.at < end && front.start < limit ? limit - front.start : 0);
        most = paused > most ? paused : most;
        whole -= back.stop - back.start;
    }
    return most;
}

double utilisation_least(const struct run *run, int64_t window_ns) {
    double least = NAN;
    size_t end = 0;
    for (size_t number = 0; number < run->processes.count; number++) {
        const struct process *process = &run->processes.items[number];
        size_t first = end;
        while (end < run->pauses.count && run->pauses.items[end].process == number)
            end++;
        if (process->end - process->begin < window_ns)
            continue;
        int64_t paused =
            first < end ? most_paused(run->pauses.items + first, run->pauses.items + end, window_ns)
                        : 0;
        least = fmin(least, 1 - (double)paused / (double)window_ns);
    }
    return least;
}
