/* A list escapes an epoch of the drop-in's by each of three routes, beside one that does not. */
#include <gc/gc.h>
#include <sys/wait.h>
#include <unistd.h>
#include <yak.h>

#define APART __attribute__((noinline))

enum {
    LENGTH = 5000
};

void *planted_root, **planted_table;
static volatile int calls;

static APART void *new_list(void) {
    void *list = NULL;
    for (int i = 0; i < LENGTH; i++) {
        void **cell = GC_malloc(3 * sizeof(void *));
        *cell = list;
        list = cell;
    }
    return list;
}

static APART void for_root(void) {
    planted_root = new_list();
}

static APART void for_field(void) {
    planted_table[7] = new_list();
}

static APART void for_stack(void *volatile *local) {
    *local = new_list();
}

static APART void for_nothing(void) {
    calls += new_list() != NULL;
}

static void plant(void *local) {
    for_nothing();
    for_root();
    for_field();
    for_stack(local);
    calls++;
}

/* With an argument, the child of a fork does it again. */
int main(int argc, char **argv) {
    (void)argv;
    void *volatile local = NULL;
    GC_INIT();
    planted_table = GC_malloc(1000);
    for (volatile int round = 0; !round || (round < argc && fork() == 0); round++)
        yak_epoch_run(round ? "again" : "planted", plant, (void *)&local);
    wait(NULL);
    return !local;
}
