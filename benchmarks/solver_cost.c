/* Times the manager's solver on 100 jobs that each have every choice, in scarce memory. */
#include "benchmarks/support.h"
#include "tools/elastic/choices.h"

#include <stdio.h>

enum {
    JOBS = 100,
    ROUNDS = 200
};

int main(void) {
    static struct item items[JOBS];
    uint64_t seed = 1;
    uint64_t total_ns = 0;
    for (int round = 0; round < ROUNDS; round++) {
        double least = 0;
        for (struct item *item = items; item < items + JOBS; item++) {
            double used = (double)(next_random(&seed) % GIB);
            for (item->choice_count = 0; item->choice_count < MOST_CHOICES; item->choice_count++) {
                enum action action = (enum action)max_size(item->choice_count, ACTION_GROW);
                item->choices[item->choice_count] = (struct choice){
                    action,
                    used + (action == ACTION_GROW ? (double)(next_random(&seed) % (64 * MIB)) : 0),
                    (double)(next_random(&seed) % 1000) / 1000};
            }
            least += used;
        }
        uint64_t start = now_ns();
        solver_solve(items, JOBS, least + (double)GIB, solver_units_for(JOBS));
        total_ns += now_ns() - start;
    }
    printf("The solver decides for %d jobs in %.2f ms, %.3f of a step\n", JOBS,
           (double)total_ns / ROUNDS / 1e6, (double)total_ns / ROUNDS / STEP_NS);
    return 0;
}
