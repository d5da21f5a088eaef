/* A job for the tests of yak elastic. It keeps so many MiB alive while it allocates so many more.
 * If a file is named, it first waits for that to exist. With MALLOC_MIB set it then takes that much
 * from malloc, slowly. A thread that the collector does not know counts in the heap all the while.
 *
 * Usage: hoarder KEPT CHURNED [FILE] */
#include <gc/gc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct cell {
    struct cell *next;
    long number, padding[5];
};

enum {
    CELLS_PER_MIB = 16384
};

static atomic_bool is_done;
static volatile long *counter;

static void *count(void *is_right) {
    long own = 0;
    for (; !is_done; usleep(1000), own++)
        ++*counter;
    *(bool *)is_right = *counter == own;
    return NULL;
}

static struct cell *filled(struct cell *cell, struct cell *next, long number) {
    if (!cell)
        exit(3);
    *cell = (struct cell){next, number, {0}};
    return cell;
}

static struct cell *new_cell(struct cell *next, long number) {
    return filled(GC_NEW(struct cell), next, number);
}

static bool is_whole(const struct cell *list, long length) {
    for (; list && list->number == length - 1; list = list->next)
        length--;
    return !length;
}

static long cells_in(const char *mebibytes) {
    return mebibytes ? strtol(mebibytes, NULL, 10) * CELLS_PER_MIB : 0;
}

int main(int argc, char **argv) {
    static struct cell *outside;
    static bool has_counted_right;
    pthread_t thread;
    counter = GC_NEW(long);
    if (argc < 3 || !counter || pthread_create(&thread, NULL, count, &has_counted_right) != 0)
        return 2;
    struct cell *kept = NULL;
    long kept_count = cells_in(argv[1]);
    for (long i = 0; i < kept_count; i++)
        kept = new_cell(kept, i);
    puts("holding");
    fflush(stdout);
    for (; argc > 3 && access(argv[3], F_OK) != 0; usleep(2000))
        for (int i = 0; i < 200; i++)
            new_cell(NULL, i);
    long outside_count = cells_in(getenv("MALLOC_MIB"));
    for (long i = 0; i < outside_count; i++) {
        outside = filled(malloc(sizeof *outside), outside, i);
        if (i % CELLS_PER_MIB == 0)
            usleep(30000);
    }
    for (long i = cells_in(argv[2]); i > 0; i--)
        new_cell(NULL, i);
    is_done = true;
    pthread_join(thread, NULL);
    bool is_right =
        has_counted_right && is_whole(kept, kept_count) && is_whole(outside, outside_count);
    puts(is_right ? "whole" : "damaged");
    return !is_right;
}
