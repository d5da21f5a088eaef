#include "tests/support/native.h"

#include <stdio.h>
#include <string.h>

enum {
    MOST_TARGETS = 16
};

const yak_type *node_type, *control_node_type;
struct node *root;
_Atomic unsigned metadata_failure_interval;

static __thread bool is_expecting;
static __thread char error[512];
static __thread yak_event event;
static __thread yak_escape escapes[MOST_TARGETS];

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap chooses these names
void *__real_metadata_allocate(size_t size);

void *__wrap_metadata_allocate(size_t size) {
    static unsigned calls;
    unsigned interval = metadata_failure_interval;
    if (interval && __atomic_add_fetch(&calls, 1, __ATOMIC_RELAXED) % interval == 0)
        return NULL;
    return __real_metadata_allocate(size);
}
// NOLINTEND(bugprone-reserved-identifier)

/* A ck_assert takes a mutex even when it passes. ThreadSanitizer would hold back the stop signal
 * from a thread that waits there for one that is stopped. */
static void on_error(const char *message, void *data) {
    (void)data;
    if (!is_expecting)
        ck_abort_msg("unexpected error: %s", message);
    snprintf(error, sizeof error, "%s", message);
}

void expect_error(void) {
    yak_on_error(on_error, NULL);
    is_expecting = true;
    error[0] = '\0';
}

const char *take_error(void) {
    is_expecting = false;
    return error;
}

static void on_event(const yak_event *latest, void *data) {
    (void)data;
    event = *latest;
    event.name = NULL;
    event.escapes = escapes;
    for (size_t i = 0; i < latest->escape_count && i < MOST_TARGETS; i++)
        escapes[i] = latest->escapes[i];
}

const yak_event *last_event(void) {
    return &event;
}

size_t escaped_to(int depth) {
    for (size_t i = 0; i < event.escape_count && i < MOST_TARGETS; i++)
        if (escapes[i].depth == depth)
            return escapes[i].bytes;
    return 0;
}

void start_with(yak_options options) {
    options.pause_target = options.pause_target ? options.pause_target : NO_PAUSE_TARGET;
    yak_on_error(on_error, NULL);
    yak_on_event(on_event, NULL);
    ck_assert_int_eq(yak_init(&options), 0);
    static const yak_field fields[] = {YAK_FIELD(struct node, left), YAK_FIELD(struct node, right)};
    yak_layout layout = {.name = "node",
                         .size = sizeof(struct node),
                         .fields = fields,
                         .field_count = 2,
                         .no_end_pointers = true};
    node_type = yak_define(&layout);
    layout.control_space = true;
    control_node_type = yak_define(&layout);
    yak_root_add(&root);
}

void start(void) {
    start_with((yak_options){.verify = true});
}

struct node *new_node(long value) {
    struct node *node = yak_new(node_type);
    EXPECT(node && !node->left && !node->right && !node->value);
    node->value = value;
    return node;
}

struct node *new_list(long length) {
    struct node *list = NULL;
    for (long value = 1; value <= length; value++) {
        struct node *node = new_node(value);
        yak_store(&node->left, list);
        list = node;
    }
    return list;
}

void check_list(const struct node *list, long length) {
    for (; length; length--, list = list->left)
        EXPECT(list && list->value == length);
    EXPECT(!list);
}

NOINLINE_TEST void churn(size_t bytes) {
    for (size_t done = 0; done < bytes; done += sizeof(struct node))
        new_node(-1);
}

void churn_to_a_minor_collection(void) {
    for (uint64_t minors = yak_get_stats().minor_count; yak_get_stats().minor_count == minors;)
        keep_alive(yak_new_bytes(KB));
}

NOINLINE_TEST void apart(void (*body)(void)) {
    body();
    scrub_stack();
    keep_alive(NULL); /* no tail call */
}

static void run_apart(void *body) {
    apart((void (*)(void))body);
}

void in_epoch(void (*body)(void)) {
    EXPECT(yak_epoch_run("test", run_apart, (void *)body) == 0);
}

static void *run_attached(void *body) {
    EXPECT(yak_thread_attach() == 0);
    ((void (*)(void))body)();
    return NULL;
}

pthread_t spawn(void (*body)(void)) {
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, run_attached, (void *)body), 0);
    return thread;
}
