/* A job for the tests of yak elastic. It keeps so many MiB alive while it allocates so many more,
 * and then waits for a file, if one is named, to exist.
 *
 * Usage: hoarder KEPT CHURNED [FILE] */
#include <gc/gc.h>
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

static struct cell *new_cell(struct cell *next, long number) {
    struct cell *cell = GC_NEW(struct cell);
    if (!cell)
        exit(3);
    *cell = (struct cell){next, number, {0}};
    return cell;
}

int main(int argc, char **argv) {
    if (argc < 3)
        return 2;
    long count = strtol(argv[1], NULL, 10) * CELLS_PER_MIB;
    struct cell *kept = NULL;
    for (long i = 0; i < count; i++)
        kept = new_cell(kept, i);
    puts("holding");
    fflush(stdout);
    for (; argc > 3 && access(argv[3], F_OK) != 0; usleep(2000))
        for (int i = 0; i < 200; i++)
            new_cell(NULL, i);
    for (long i = strtol(argv[2], NULL, 10) * CELLS_PER_MIB; i > 0; i--)
        new_cell(NULL, i);
    for (; kept && kept->number == count - 1; kept = kept->next)
        count--;
    puts(count ? "damaged" : "whole");
    return count != 0;
}
