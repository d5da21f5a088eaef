/* Heaps whose roots and dominators are known.
 *
 * Usage: graphs CASE FILE [COUNT] */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <yak.h>

#define APART __attribute__((noinline))
#define KIB ((size_t)1024)

struct node {
    struct node *left, *right;
    void *load;
    size_t number;
};

static const yak_type *node_type;
static void *first, *second, *table[100];
static __thread void *volatile own;
static void *volatile in_range[4];
static void *in_callback;
static pthread_barrier_t barrier;

static const yak_type *define_node(const char *name, const char *field, yak_label_fn *label) {
    const yak_field fields[] = {YAK_FIELD(struct node, left),
                                YAK_FIELD(struct node, right),
                                {offsetof(struct node, load), field}};
    return yak_define(&(yak_layout){.name = name,
                                    .size = sizeof(struct node),
                                    .fields = fields,
                                    .field_count = 3,
                                    .no_end_pointers = true,
                                    .label = label});
}

static struct node *new_node(void *left, void *right, void *load) {
    struct node *node = yak_new(node_type);
    yak_store(&node->left, (struct node *)left);
    yak_store(&node->right, (struct node *)right);
    yak_store(&node->load, load);
    return node;
}

/* One object of exactly that size, which must be that of a cell. */
static void *new_load(const char *name, size_t size) {
    return yak_new(yak_define(&(yak_layout){.name = name, .size = size, .no_end_pointers = true}));
}

/* ---- Roots ---- */

static void show_roots(void *data, yak_visitor *visitor) {
    yak_visit(visitor, data);
}

static APART void *hold_in_frame(void *unused) {
    yak_thread_attach();
    void *volatile held = new_load("in frame", 64 * KIB);
    char *volatile inside = (char *)new_load("by its middle", 128 * KIB) + 1000;
    void *volatile stale = first;
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return held && inside && stale ? unused : NULL;
}

static void make_roots(size_t count) {
    (void)count;
    first = new_load("in global", 64 * KIB);
    table[3] = new_load("in array", 64 * KIB);
    yak_root_add(&table[3]);
    own = new_load("in thread-local", 64 * KIB);
    in_range[1] = new_load("in range", 256 * KIB);
    yak_range_add((const void *)in_range, sizeof in_range);
    in_callback = new_load("in callback", 64 * KIB);
    yak_roots_add(show_roots, &in_callback);
    yak_pin(new_load("pinned", 64 * KIB));
    pthread_t thread;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_create(&thread, NULL, hold_in_frame, NULL);
    pthread_barrier_wait(&barrier);
}

/* It stops only at its safepoints, which are far apart. */
static void *dawdle(void *unused) {
    yak_thread_attach();
    pthread_barrier_wait(&barrier);
    yak_critical_begin();
    for (;;) {
        while (!yak_safepoint_is_wanted())
            continue;
        for (clock_t end = clock() + CLOCKS_PER_SEC / 20; clock() < end;)
            continue;
        yak_safepoint();
    }
    return unused;
}

static void make_slow(size_t count) {
    (void)count;
    first = new_load("in global", 64 * KIB);
    pthread_t thread;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_create(&thread, NULL, dawdle, NULL);
    pthread_barrier_wait(&barrier);
    usleep(20000);
}

/* ---- Dominators ---- */

/* `first` has a ring of 1,000 nodes. `second` has two arms that share a load, each with a list of
 * its own, and a tree that `first` has too. */
static void make_known(size_t count) {
    (void)count;
    struct node *level[512];
    for (size_t i = 0; i < 512; i++)
        level[i] = new_node(NULL, NULL, NULL);
    for (size_t width = 256; width; width /= 2)
        for (size_t i = 0; i < width; i++)
            level[i] = new_node(level[2 * i], level[2 * i + 1], NULL);
    struct node *last = new_node(NULL, NULL, level[0]);
    first = last;
    for (size_t i = 1; i < 1000; i++)
        first = new_node(first, NULL, NULL);
    yak_store(&last->left, (struct node *)first);
    void *shared = new_load("shared", 64 * KIB);
    struct node *arms[2];
    for (size_t i = 0; i < 2; i++) {
        void *load = new_load(i ? "right load" : "left load", (i + 1) * 128 * KIB);
        arms[i] = new_node(new_node(NULL, NULL, shared), NULL, load);
    }
    second = new_node(arms[0], arms[1], level[0]);
}

static struct node *new_box(const yak_type *type, void *load) {
    struct node *box = yak_new(type);
    yak_store(&box->load, load);
    return box;
}

/* `first` has a list whose links are a box and a node each. `second` has such a pair above an array
 * of more, which is no list. */
static void make_pairs(size_t count) {
    const yak_type *box_type = define_node("box", "load", NULL);
    void **array = yak_new_refs(count / 2);
    for (size_t i = 0; i < count; i++)
        first = new_box(box_type, new_node(first, NULL, NULL));
    for (size_t i = 0; i < count / 2; i++)
        yak_store(&array[i], (void *)new_box(box_type, new_node(NULL, NULL, NULL)));
    second = new_box(box_type, new_node(NULL, NULL, array));
}

/* A tree and a list, whose types are in a random order. */
static void make_mixed(size_t count) {
    const yak_type *types[20];
    for (size_t i = 0; i < 20; i++)
        types[i] = define_node((char[]){(char)('a' + i), 0}, "load", NULL);
    struct node **nodes = yak_new_refs(count);
    for (size_t i = count; i--;) {
        yak_store(&nodes[i], new_box(types[random() % 20], NULL));
        yak_store(&nodes[i]->left, 2 * i + 1 < count ? nodes[2 * i + 1] : NULL);
        yak_store(&nodes[i]->right, 2 * i + 2 < count ? nodes[2 * i + 2] : NULL);
        second = new_box(types[random() % 20], second);
    }
    first = nodes[0];
}

/* A list whose loads are in an array too, which makes a plain Semi-NCA quadratic. */
static void make_indexed(size_t count) {
    void **index = yak_new_refs(count);
    struct node *list = NULL;
    for (size_t i = 0; i < count; i++) {
        yak_store(&index[i], (void *)yak_new_bytes(8));
        list = new_node(list, NULL, index[i]);
    }
    first = new_node(list, NULL, index);
}

/* A list with links both ways, held at both ends. */
static void make_double(size_t count) {
    first = second = new_node(NULL, NULL, NULL);
    for (size_t i = 1; i < count; i++) {
        struct node *node = new_node(first, NULL, NULL);
        yak_store(&((struct node *)first)->right, node);
        first = node;
    }
}

/* One node in every eight stays alive, and then as many pages again hold only garbage. */
static void make_sparse(size_t count) {
    for (size_t i = 0; i < 2 * count; i++) {
        struct node *node = new_node(first, NULL, NULL);
        first = i < count && i % 8 == 0 ? node : first;
    }
}

/* ---- Names ---- */

#define HOSTILE "</script><img src=x onerror=alert(1)>\033[2J\"\\\xff\n"

static void label_load(const void *object, yak_visitor *visitor) {
    yak_label(visitor, object, "global", "label" HOSTILE);
}

static uintptr_t current_site(void) {
    return 1;
}

static void describe_site(uintptr_t site, char *name, size_t size) {
    (void)site;
    strncpy(name, "site" HOSTILE, size);
}

static void make_hostile(size_t count) {
    (void)count;
    yak_name_sites(current_site, describe_site);
    node_type = define_node("node", "field" HOSTILE, label_load);
    first = new_node(NULL, NULL, new_load("type" HOSTILE, 512 * KIB));
}

static APART void clear_stack(void) {
    volatile char bytes[64 * KIB];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = 0;
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*volatile make)(size_t count);
    } cases[] = {{"roots", make_roots},   {"known", make_known},   {"indexed", make_indexed},
                 {"double", make_double}, {"sparse", make_sparse}, {"slow", make_slow},
                 {"pairs", make_pairs},   {"mixed", make_mixed},   {"hostile", make_hostile}};
    yak_init(NULL);
    yak_collections_disable();
    node_type = define_node("node", "load", NULL);
    yak_root_add(&first);
    yak_root_add(&second);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        if (strcmp(argv[1], cases[i].name) == 0)
            cases[i].make(argc > 3 ? strtoul(argv[3], NULL, 10) : 0);
    clear_stack();
    _exit(yak_snapshot(argv[2]) != 0);
}
