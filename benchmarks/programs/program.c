#include "benchmarks/programs/program.h"

#include <pthread.h>
#include <stdlib.h>

static void (*thread_work)(void);

static void *run_attached(void *unused) {
    collector_attach_thread();
    thread_work();
    collector_detach_thread();
    return unused;
}

void run_on_threads(size_t count, void (*work)(void)) {
    thread_work = work;
    pthread_t *others = calloc(count, sizeof *others);
    for (size_t i = 1; i < count; i++)
        if (!others || pthread_create(&others[i], NULL, run_attached, NULL) != 0)
            die("cannot start a thread");
    work();
    for (size_t i = 1; i < count; i++)
        pthread_join(others[i], NULL);
    free(others);
}

int main(int argc, char **argv) {
    collector_start();
    run_program(argc, argv);
    return 0;
}
