/* Uses most of a library on two threads, and goes on past any allocation that fails. Exits with 0
 * if all that it kept is intact, and with 1 if the collector could not start. Built for both. */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <yak.h>

struct cell {
    struct cell *next;
    long value;
};

enum {
    SLOTS = 20000,
    ERRNO_MARK = 4242
};

static struct cell **table;

#ifdef DROP_IN
#include <gc/gc.h>

#define START() (GC_init(), true)
#define ATTACH() true
#define NEW_CELL() GC_malloc(sizeof(struct cell))
#define NEW_TABLE() GC_malloc(SLOTS * sizeof(void *))
#define STORE(slot, value) (*(slot) = (value))
#define DECORATE(cell) GC_register_finalizer_no_order(cell, finalize, NULL, NULL, NULL)
#define COLLECT() GC_gcollect_and_unmap()
#else
static const yak_type *type;

#define START()                                                                                    \
    (yak_init(NULL) == 0 && yak_root_add(&table) == 0 &&                                           \
     (type = yak_define(&(yak_layout){.size = sizeof(struct cell), .refs = 1})))
#define ATTACH() (yak_thread_attach() == 0)
#define NEW_CELL() yak_new(type)
#define NEW_TABLE() yak_new_refs(SLOTS)
#define STORE(slot, value) yak_store(slot, value)
#define DECORATE(cell) (yak_hash(cell), yak_weak_new(cell), yak_set_finalizer(cell, finalize, NULL))
#define COLLECT() yak_collect()
#endif

static void check(const struct cell *list) {
    for (; list; list = list->next)
        if (list->value != (list->next ? list->next->value + 1 : 1))
            abort();
}

static void finalize(void *cell, void *data) {
    (void)data;
    check(cell);
}

static void fill(void *first) {
    for (size_t slot = (size_t)first; slot < SLOTS; slot += 8)
        for (int i = 0; i < 12; i++) {
            errno = ERRNO_MARK;
            struct cell *cell = NEW_CELL();
            if (!cell)
                return;
            if (errno != ERRNO_MARK)
                abort();
            STORE(&cell->next, i % 4 ? table[slot] : NULL);
            cell->value = cell->next ? cell->next->value + 1 : 1;
            STORE(&table[slot], cell);
            if (slot % 50 < 2)
                DECORATE(cell);
        }
}

static void *work(void *parity) {
    for (size_t first = (size_t)parity; first < 8 && ATTACH(); first += 2) {
        errno = ERRNO_MARK;
        if (yak_epoch_run("fill", fill, (void *)first) == 0 && errno != ERRNO_MARK &&
            errno != ENOMEM)
            abort();
    }
    return NULL;
}

int main(void) {
    if (!START() || !(table = NEW_TABLE()))
        return EXIT_FAILURE;
    pthread_t other;
    if (pthread_create(&other, NULL, work, (void *)1) != 0)
        abort();
    work(NULL);
    pthread_join(other, NULL);
    NEW_TABLE();
    errno = ERRNO_MARK;
    COLLECT();
    if (errno != ERRNO_MARK)
        abort();
    fill(NULL);
    for (size_t slot = 0; slot < SLOTS; slot++)
        check(table[slot]);
    return 0;
}
