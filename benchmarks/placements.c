/* Epochs in places where their ends are dear. Run each with and without YAK_IGNORE_EPOCHS.
 *
 * Usage: placements CASE COUNT     COUNT is of the threads, fibers, roots, slots or levels */
#include "benchmarks/support.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <yak.h>

enum {
    NODES = 100 << 20, /* in all */
    NODES_PER_EPOCH = 2048,
    THREAD_STACK_BYTES = 256 << 10,
    FIBER_BYTES = 64 << 10,
    FRAME_BYTES = 512
};

struct node {
    struct node *next;
    size_t value;
};

struct table {
    size_t count;
    struct node *slots[];
};

static const yak_type *node_type;
static size_t count, total;
static struct table *table;
static pthread_barrier_t gate;

static struct node *new_list(size_t length) {
    struct node *list = NULL;
    while (length--) {
        struct node *node = checked(yak_new(node_type));
        node->value = length;
        yak_store(&node->next, list);
        list = node;
    }
    return list;
}

static void sum_a_list(void *length) {
    size_t sum = 0;
    for (const struct node *node = new_list(*(const size_t *)length); node; node = node->next)
        sum += node->value + 1;
    size_t before = __atomic_fetch_add(&total, sum, __ATOMIC_RELAXED);
    if (table && sum)
        yak_store(&table->slots[before / sum * 7919 % table->count], new_list(1));
}

static void run_epochs(size_t nodes, size_t length) {
    for (size_t done = 0; done < nodes; done += length)
        yak_epoch_run("list", sum_a_list, &length);
}

static void work(void) {
    run_epochs(NODES, NODES_PER_EPOCH);
}

static void tiny(void) {
    run_epochs(NODES / 16 * count, count);
}

static void *stand_by(void *works) {
    if (yak_thread_attach() != 0)
        exit(EXIT_FAILURE);
    pthread_barrier_wait(&gate);
    if (works)
        run_epochs(NODES / count, NODES_PER_EPOCH);
    pthread_barrier_wait(&gate);
    return NULL;
}

static void with_threads(bool they_work) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, THREAD_STACK_BYTES);
    pthread_barrier_init(&gate, NULL, (unsigned)count + 1);
    for (size_t i = 0; i < count; i++)
        if (pthread_create(&(pthread_t){0}, &attributes, stand_by, they_work ? &gate : NULL) != 0)
            die("cannot start a thread");
    pthread_barrier_wait(&gate);
    if (!they_work)
        work();
    pthread_barrier_wait(&gate);
}

static void idle_threads(void) {
    with_threads(false);
}

static void busy_threads(void) {
    with_threads(true);
}

static void fibers(void) {
    for (size_t i = 0; i < count; i++)
        yak_range_add(memset(checked(malloc(FIBER_BYTES)), 1, FIBER_BYTES), FIBER_BYTES);
    work();
}

static struct node **add_roots(void) {
    struct node **slots = checked(calloc(count, sizeof(struct node *)));
    for (size_t i = 0; i < count; i++)
        yak_root_add(&slots[i]);
    return slots;
}

static void roots(void) {
    add_roots();
    work();
}

static void removed_roots(void) {
    struct node **slots = add_roots();
    for (size_t i = 0; i < count; i++)
        yak_root_remove(&slots[i]);
    free(slots);
    work();
}

static void trace_table(void *object, yak_visitor *visitor) {
    struct table *traced = object;
    for (size_t i = 0; i < traced->count; i++)
        yak_visit(visitor, &traced->slots[i]);
}

static void traced_table(void) {
    const yak_type *type =
        yak_define(&(yak_layout){.name = "table", .size = sizeof *table, .trace = trace_table});
    yak_root_add(&table);
    table = checked(yak_new_flex(type, count * sizeof(struct node *)));
    table->count = count;
    work();
}

/* Each level keeps a list while the next one runs, and then returns it. */
static void descend(void *context) {
    struct node *levels = context;
    volatile char frame[FRAME_BYTES] = {0};
    struct node inner = {.value = levels->value - 1 + (size_t)frame[0]};
    struct node *own = new_list(1);
    size_t length = NODES_PER_EPOCH / 8;
    sum_a_list(&length);
    if (inner.value)
        yak_epoch_run("level", descend, &inner);
    yak_store(&own->next, inner.next);
    levels->next = own;
}

static void nested(void) {
    for (size_t done = 0; done < NODES; done += count * (NODES_PER_EPOCH / 8))
        descend(&(struct node){.value = count});
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {{"tiny", tiny},     {"idle", idle_threads},  {"busy", busy_threads},
                 {"fibers", fibers}, {"roots", roots},        {"removed", removed_roots},
                 {"nested", nested}, {"traced", traced_table}};
    size_t chosen = 0;
    size_t case_count = sizeof cases / sizeof *cases;
    while (argc == 3 && chosen < case_count && strcmp(argv[1], cases[chosen].name) != 0)
        chosen++;
    if (argc != 3 || chosen == case_count)
        die("usage: placements tiny|idle|busy|fibers|roots|removed|nested|traced COUNT");
    count = parse_count("the count", argv[2], 1 << 24);
    unsetenv("YAK_LOG"); /* a line for each epoch would hide the difference */
    if (yak_init(NULL) != 0)
        return EXIT_FAILURE;
    node_type = yak_define(&(yak_layout){
        .name = "node", .size = sizeof(struct node), .refs = YAK_REF(struct node, next)});
    cases[chosen].run();
    printf("%zu\n", total);
    return 0;
}
