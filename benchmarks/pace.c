#include "benchmarks/pace.h"

#include <math.h>
#include <time.h>

#define IDLE_SHARE 0.8 /* of the best pace */

enum {
    MOMENTS = 200,
    TURNS_PER_MOMENT = 10000
};

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void pace_probe(struct pace *pace) {
    double start = seconds();
    double last = start;
    for (size_t moment = 0; moment < MOMENTS; moment++) {
        for (size_t turn = 0; turn < TURNS_PER_MOMENT; turn++)
            __asm__ volatile(".rept 58\n\tnop\n\t.endr");
        double now = seconds();
        pace->best = fmax(pace->best, 1 / (now - last));
        last = now;
    }
    pace->sum += MOMENTS / (last - start);
    pace->probes++;
}

size_t pace_sort_rounds(const struct pace *paces, size_t rounds, size_t *order) {
    double best = 0;
    for (size_t round = 0; round < rounds; round++)
        best = fmax(best, paces[round].best);
    size_t idle = 0;
    size_t end = rounds;
    for (size_t round = 0; round < rounds; round++) {
        double mean = paces[round].sum / (double)paces[round].probes;
        order[mean >= IDLE_SHARE * best ? idle++ : --end] = round;
    }
    return idle;
}
