/* Lets a list escape by each route, from a site that is named after it. */
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>
#include <yak.h>

#define NOINLINE __attribute__((noinline))
#define HOLD(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")

struct cell {
    struct cell *next, *cargo;
};

static const yak_type *cell_type;
static struct cell *planted_root, *planted_range[4], *called_back;
static uintptr_t handed;
static sem_t is_handed, is_held, is_over;

/* It must not be lost to a tail call. */
static NOINLINE struct cell *new_cell(void) {
    return yak_new(cell_type);
}

#define SITE(name)                                                                                 \
    static NOINLINE struct cell *name(void) {                                                      \
        struct cell *list = NULL;                                                                  \
        for (int i = 0; i < 2000; i++) {                                                           \
            struct cell *cell = new_cell();                                                        \
            yak_store(&cell->next, list);                                                          \
            list = cell;                                                                           \
        }                                                                                          \
        return list;                                                                               \
    }

SITE(for_nothing)
SITE(for_field)
SITE(for_root)
SITE(for_range)
SITE(for_callback)
SITE(for_pin)
SITE(for_finalizer)
SITE(for_ephemeron)
SITE(for_local_stack)
SITE(for_remote_stack)

static void finalize(void *object, void *data) {
    (void)object, (void)data;
}

static void visit_called_back(void *data, yak_visitor *visitor) {
    yak_visit(visitor, data);
}

static NOINLINE void hold_remotely(void) {
    while (sem_wait(&is_handed) != 0) {
    }
    struct cell *volatile held = (struct cell *)~handed;
    sem_post(&is_held);
    while (sem_wait(&is_over) != 0) {
    }
    HOLD(held);
}

static void *run_remote(void *unused) {
    yak_thread_attach();
    hold_remotely();
    return unused;
}

struct places {
    struct cell *holder, *local;
    yak_ephemeron *ephemeron;
};

static void plant(void *context) {
    struct places *places = context;
    HOLD(for_nothing());
    yak_store(&places->holder->cargo, for_field());
    planted_root = for_root();
    planted_range[2] = for_range();
    called_back = for_callback();
    yak_pin(for_pin());
    yak_set_finalizer(for_finalizer(), finalize, NULL);
    yak_ephemeron_set_value(places->ephemeron, for_ephemeron());
    places->local = for_local_stack();
    handed = ~(uintptr_t)for_remote_stack();
    sem_post(&is_handed);
    while (sem_wait(&is_held) != 0) {
    }
}

static NOINLINE void hold_locally(void) {
    yak_epoch outer = yak_epoch_start("outer");
    struct places places = {yak_new(cell_type), NULL, NULL};
    places.ephemeron = yak_ephemeron_new(places.holder, NULL);
    yak_epoch_run("planted", plant, &places);
    HOLD(&places);
    yak_epoch_end(outer);
}

int main(void) {
    static const yak_field fields[] = {YAK_FIELD(struct cell, next), YAK_FIELD(struct cell, cargo)};
    pthread_t remote;
    if (yak_init(NULL) != 0)
        return 1;
    cell_type = yak_define(&(yak_layout){.name = "cell",
                                         .size = sizeof(struct cell),
                                         .fields = fields,
                                         .field_count = 2,
                                         .no_end_pointers = true});
    yak_root_add(&planted_root);
    yak_range_add(planted_range, sizeof planted_range);
    yak_roots_add(visit_called_back, &called_back);
    sem_init(&is_handed, 0, 0);
    sem_init(&is_held, 0, 0);
    sem_init(&is_over, 0, 0);
    pthread_create(&remote, NULL, run_remote, NULL);
    hold_locally();
    sem_post(&is_over);
    return pthread_join(remote, NULL);
}
