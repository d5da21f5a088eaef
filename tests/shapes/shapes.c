/* Heaps of extreme shapes. Each is built at one and at ten times a size, in a process of its own,
 * and must be intact and take no more memory than the bound that it returns. The times are printed.
 *
 * Usage: shapes DIVISOR [NAME]     1 gives the full sizes, which need 14 GiB */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <yak.h>

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : (printf("line %d: not %s\n", __LINE__, #condition), exit(1)))

enum {
    SLACK = 32 << 20
};

struct cell {
    struct cell *next;
    size_t value;
};

static const yak_type *cell_type;
static struct cell *root;
static size_t size;

static struct cell *push(struct cell *next, size_t value) {
    struct cell *cell = yak_new(cell_type);
    REQUIRE(cell);
    yak_store(&cell->next, next);
    cell->value = value;
    return cell;
}

static void check_list(const struct cell *list, size_t length) {
    for (; length; length--, list = list->next)
        REQUIRE(list->value == length);
    REQUIRE(!list);
}

static void build_list(void *unused) {
    (void)unused;
    for (size_t i = 1; i <= size; i++)
        root = push(root, i);
}

static size_t escaping_list(void) {
    yak_epoch_run("list", build_list, NULL);
    check_list(root, size);
    return 20 * size;
}

static void fill_array(void *array) {
    for (size_t i = 0; i < size; i += 4)
        yak_store((struct cell **)array + i, push(NULL, i));
}

static size_t reference_array(void) {
    struct cell **array = yak_new_refs(size);
    yak_epoch_run("array", fill_array, array);
    yak_collect();
    for (size_t i = 0; i < size; i += 4)
        REQUIRE(array[i]->value == i && !array[i + 1]);
    return 16 * size;
}

static void overwrite(void *unused) {
    (void)unused;
    struct cell *const cells[] = {push(NULL, 1), push(NULL, 1)};
    for (size_t i = 0; i < 10000; i++)
        yak_store(&root->next, cells[i % 2]);
}

static size_t one_slot(void) {
    root = push(NULL, 2);
    for (size_t i = 0; i < size; i += 10000)
        yak_epoch_run("overwrite", overwrite, NULL);
    check_list(root, 2);
    return 0;
}

/* Each value is the next key, and they lie in the order that is worst for a fixed point. */
static size_t ephemeron_chain(void) {
    yak_ephemeron **chain = yak_new_refs(size);
    yak_epoch epoch = yak_epoch_start("chain");
    for (size_t i = 0; i < size; i++) {
        struct cell *key = push(NULL, i + 1);
        yak_store(&chain[i * 7919 % size], yak_ephemeron_new(key, root));
        root = key;
    }
    yak_epoch_end(epoch);
    yak_collect();
    for (size_t i = 1; i < size; i++)
        REQUIRE(((struct cell *)yak_ephemeron_value(chain[i * 7919 % size]))->value == i);
    return 200 * size;
}

static pthread_barrier_t all_started;

static void *hold_a_list(void *unused) {
    REQUIRE(yak_thread_attach() == 0);
    yak_epoch_start("thread");
    struct cell *list = push(push(NULL, 1), 2);
    pthread_barrier_wait(&all_started);
    pthread_barrier_wait(&all_started);
    check_list(list, 2);
    return unused;
}

/* Unless epochs are private, each thread's exit is one more pause, which visits all the others. */
static size_t many_threads(void) {
    pthread_t *threads = calloc(size, sizeof *threads);
    pthread_barrier_init(&all_started, NULL, (unsigned)size + 1);
    for (size_t i = 0; i < size; i++)
        REQUIRE(pthread_create(&threads[i], NULL, hold_a_list, NULL) == 0);
    pthread_barrier_wait(&all_started);
    for (int i = 0; i < 10; i++)
        yak_collect();
    pthread_barrier_wait(&all_started);
    for (size_t i = 0; i < size; i++)
        pthread_join(threads[i], NULL);
    free(threads);
    return (100 << 10) * size;
}

static size_t nested_epochs(void) {
    yak_epoch outermost = yak_epoch_start("nested");
    for (size_t i = 1; i <= size; i++) {
        root = push(root, i);
        yak_epoch_start("nested");
    }
    yak_collect();
    yak_epoch_end(outermost);
    check_list(root, size);
    return (40 << 10) * size;
}

static size_t through_every_level(void) {
    yak_epoch *epochs = calloc(size, sizeof *epochs);
    for (size_t i = 0; i < size; i++)
        epochs[i] = yak_epoch_start("level");
    struct cell *list = push(push(NULL, 1), 2);
    for (size_t i = size; i--;) {
        yak_epoch_end(epochs[i]);
        REQUIRE(yak_depth_of(list) == (int)i);
    }
    check_list(list, 2);
    free(epochs);
    return 1024 * size;
}

static void leave_pinned(void *place) {
    for (int i = 0; i < 10; i++)
        *(struct cell **)place = push(NULL, (uintptr_t)place);
    REQUIRE(yak_pin(*(struct cell **)place) == 0);
}

static size_t pinned_survivors(void) {
    struct cell **pinned = calloc(size, sizeof(void *));
    for (size_t i = 0; i < size; i++)
        yak_epoch_run("tiny", leave_pinned, &pinned[i]);
    yak_collect();
    for (size_t i = 0; i < size; i++)
        REQUIRE(pinned[i]->value == (uintptr_t)&pinned[i]);
    free(pinned);
    return 150 * size;
}

static void use_types(void *unused) {
    (void)unused;
    for (size_t i = 1; i <= size; i++) {
        cell_type = yak_define(&(yak_layout){.size = sizeof(struct cell) + i % 8 * 8, .refs = 1});
        root = push(root, i);
    }
}

static size_t many_types(void) {
    yak_epoch_run("types", use_types, NULL);
    yak_collect();
    check_list(root, size);
    return (80 << 10) * size;
}

static size_t huge_heap(void) {
    cell_type = yak_define(&(yak_layout){.size = 4096, .refs = 1});
    size /= 4096;
    build_list(NULL);
    yak_collect();
    check_list(root, size);
    return 4500 * size;
}

static const struct shape {
    const char *name;
    size_t (*build)(void);
    size_t full_size;
    bool has_private_epochs;
} shapes[] = {{"escaping_list", escaping_list, 50000000, false},
              {"reference_array", reference_array, 128 << 20, false},
              {"one_slot", one_slot, 1000000000, false},
              {"ephemeron_chain", ephemeron_chain, 1000000, false},
              {"many_threads", many_threads, 1000, false},
              {"private_threads", many_threads, 1000, true},
              {"nested_epochs", nested_epochs, 10000, false},
              {"through_every_level", through_every_level, 10000, false},
              {"pinned_survivors", pinned_survivors, 1000000, false},
              {"many_types", many_types, 10000, false},
              {"huge_heap", huge_heap, (size_t)12 << 30, false}};

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static _Noreturn void build(const struct shape *shape) {
    double start = now();
    REQUIRE(yak_init(&(yak_options){.private_epochs = shape->has_private_epochs}) == 0 &&
            yak_root_add(&root) == 0);
    cell_type = yak_define(&(yak_layout){.size = sizeof(struct cell), .refs = 1});
    size_t asked = size;
    size_t bound = shape->build() + SLACK;
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    bool fits = (size_t)usage.ru_maxrss << 10 <= bound;
    printf("%s %-20s %12zu %8.3f s %8.3f s outside the kernel %7ld MiB\n", fits ? "ok" : "not ok",
           shape->name, asked, now() - start,
           (double)usage.ru_utime.tv_sec + (double)usage.ru_utime.tv_usec / 1e6,
           usage.ru_maxrss >> 10);
    exit(!fits);
}

int main(int argc, char **argv) {
    size_t divisor = argc > 1 ? strtoul(argv[1], NULL, 10) : 50;
    int failures = 0;
    for (const struct shape *shape = shapes; shape < shapes + sizeof shapes / sizeof *shapes;
         shape++)
        for (size_t scale = 10; scale && (argc < 3 || strcmp(argv[2], shape->name) == 0);
             scale /= 10) {
            size = shape->full_size / divisor / scale;
            size += size % 2 + (size < 2 ? 2 : 0);
            int status;
            if (!fork())
                build(shape);
            failures += wait(&status) < 0 || status;
        }
    return failures != 0;
}
