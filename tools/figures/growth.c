/* A process's life is cut into fifths, and the least live size in each is its floor. Garbage that a
 * collection missed does not raise a floor, and a program that only builds its data at the start
 * has level floors after that. */
#include "tools/figures/growth.h"

#include <math.h>
#include <stdlib.h>

enum {
    PARTS = 5,
    RISES_NEEDED = 2,
    LEAST_COLLECTIONS = 5,
    LEAST_UNTIMED_COLLECTIONS = 20
};

#define LEAST_SPAN_NS 10e9
#define LEAST_RISE 1.05
#define LEAST_GAIN_BYTES (8.0 * MIB)

static int by_process(const void *first, const void *second) {
    const struct live_size *a = first;
    const struct live_size *b = second;
    if (a->process != b->process)
        return a->process < b->process ? -1 : 1;
    return (a->at > b->at) - (a->at < b->at);
}

static struct growth growth_in(const struct run *run, const struct live_size *sizes, size_t count) {
    const struct process *process = &run->processes.items[sizes->process];
    bool is_timed = !run->lacks[ASPECT_TIME];
    double begin = is_timed ? (double)process->begin : sizes->at;
    double span = (is_timed ? (double)process->end : sizes[count - 1].at) - begin;
    if (span < (is_timed ? LEAST_SPAN_NS : 1) ||
        count < (is_timed ? LEAST_COLLECTIONS : LEAST_UNTIMED_COLLECTIONS))
        return (struct growth){0};
    const struct live_size *floors[PARTS] = {0};
    for (const struct live_size *size = sizes; size < sizes + count; size++) {
        size_t part = (size_t)fmin(fmax((size->at - begin) / span * PARTS, 0), PARTS - 1);
        if (!floors[part] || size->bytes < floors[part]->bytes)
            floors[part] = size;
    }
    const struct live_size *last = floors[PARTS - 1];
    const struct live_size *first = last;
    size_t rises = 0;
    for (size_t part = PARTS - 1; last && part-- > 1;) {
        if (!floors[part])
            continue;
        if (floors[part]->bytes * LEAST_RISE > first->bytes)
            break;
        first = floors[part];
        rises++;
    }
    if (rises < RISES_NEEDED || last->bytes - first->bytes < LEAST_GAIN_BYTES)
        return (struct growth){0};
    return (struct growth){sizes->process, (size_t)(last - first) + 1, first->bytes, last->bytes,
                           is_timed ? last->at - first->at : NAN};
}

struct growth growth_of(struct run *run) {
    struct live_size *sizes = run->evidence.live_sizes.items;
    size_t count = run->evidence.live_sizes.count;
    struct growth most = {0};
    if (!count || run->lacks[ASPECT_PROCESSES])
        return most;
    qsort(sizes, count, sizeof *sizes, by_process);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && sizes[end].process == sizes[first].process)
            end++;
        struct growth growth = growth_in(run, sizes + first, end - first);
        if (growth.to_bytes - growth.from_bytes > most.to_bytes - most.from_bytes)
            most = growth;
    }
    return most;
}
