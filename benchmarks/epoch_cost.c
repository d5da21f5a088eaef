/* The fixed costs of an epoch, each as a ratio to something timed in the same rounds. */
#include "benchmarks/support.h"
#include "tools/figures/ratio.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <yak.h>

enum {
    ROUNDS = 15,
    REPEATS = 20000,
    OBJECTS_PER_EPOCH = 1000,
    SMALL_HEAP_NODES = 1 << 20, /* 16 MiB */
    HOLDERS = 64,
    SLEEPERS = 64
};

struct node {
    struct node *next, *escaped;
};

static const yak_type *node_type;
static struct node *control_list;

static double ns_per_call(void (*call)(void)) {
    uint64_t start_ns = now_ns();
    for (size_t i = 0; i < REPEATS; i++)
        call();
    return (double)(now_ns() - start_ns) / REPEATS;
}

static void malloc_and_free(void) {
    void *volatile block = malloc(sizeof(struct node));
    free(block);
}

static void do_nothing(void *unused) {
    (void)unused;
}

static void allocate_one(void *unused) {
    (void)unused;
    yak_new(node_type);
}

static void run_empty_epoch(void) {
    yak_epoch_run("empty", do_nothing, NULL);
}

static void run_tiny_epoch(void) {
    yak_epoch_run("tiny", allocate_one, NULL);
}

static void show_in_malloc_pairs(const char *what, void (*call)(void)) {
    double times[ROUNDS];
    double ratios[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        times[i] = ns_per_call(call);
        ratios[i] = times[i] / ns_per_call(malloc_and_free);
    }
    printf("  %s: %.0f ns, or %.1f malloc/free pairs\n", what, ratio_median(times, ROUNDS),
           ratio_median(ratios, ROUNDS));
}

/* Garbage that points into the control space, and a few objects that escape to it. */
static void allocate_and_leak(void *unused) {
    (void)unused;
    struct node *holder = control_list;
    for (size_t i = 0; i < OBJECTS_PER_EPOCH; i++) {
        struct node *node = yak_new(node_type);
        yak_store(&node->next, control_list);
        if (i < HOLDERS) {
            yak_store(&holder->escaped, node);
            holder = holder->next;
        }
    }
}

static double ns_per_end_with(size_t control_nodes) {
    control_list = NULL;
    for (size_t i = 0; i < control_nodes; i++) {
        struct node *node = yak_new(node_type);
        yak_store(&node->next, control_list);
        control_list = node;
    }
    yak_collect();
    uint64_t before_ns = yak_get_stats().epoch_ns;
    for (size_t i = 0; i < REPEATS; i++)
        yak_epoch_run("leaky", allocate_and_leak, NULL);
    return (double)(yak_get_stats().epoch_ns - before_ns) / REPEATS;
}

static void show_growth(void) {
    double small[ROUNDS];
    double large[ROUNDS];
    double ratios[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        small[i] = ns_per_end_with(SMALL_HEAP_NODES);
        large[i] = ns_per_end_with((size_t)10 * SMALL_HEAP_NODES);
        ratios[i] = large[i] / small[i];
    }
    printf("  ending one with %d of %d objects escaping: %.0f ns beside 16 MiB of control space, "
           "%.0f ns beside 160 MiB; ratio %.2f\n",
           HOLDERS, OBJECTS_PER_EPOCH, ratio_median(small, ROUNDS), ratio_median(large, ROUNDS),
           ratio_median(ratios, ROUNDS));
}

static sem_t attached, never_posted;

static void *sleep_for_ever(void *unused) {
    if (yak_thread_attach() != 0)
        exit(EXIT_FAILURE);
    sem_post(&attached);
    sem_wait(&never_posted);
    return unused;
}

static void start_sleepers(void) {
    sem_init(&attached, 0, 0);
    sem_init(&never_posted, 0, 0);
    for (size_t i = 0; i < SLEEPERS; i++) {
        pthread_t thread;
        if (pthread_create(&thread, NULL, sleep_for_ever, NULL) != 0)
            die("cannot start a thread");
        sem_wait(&attached);
    }
}

/* Tiny epochs would otherwise be ignored, and there would be no end to measure. */
int main(void) {
    if (yak_init(&(yak_options){.fixed_placement = true}) != 0)
        return EXIT_FAILURE;
    node_type = yak_define(
        &(yak_layout){.name = "node",
                      .size = sizeof(struct node),
                      .refs = YAK_REF(struct node, next) | YAK_REF(struct node, escaped)});
    yak_root_add(&control_list);
    show_in_malloc_pairs("an empty epoch", run_empty_epoch);
    show_in_malloc_pairs("an epoch with one object", run_tiny_epoch);
    show_growth();
    start_sleepers();
    show_in_malloc_pairs("one with an object, beside 64 sleeping threads", run_tiny_epoch);
    return 0;
}
