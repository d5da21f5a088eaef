#include "tests/support/libgc.h"

#include <stdio.h>

static void *run_body(void *body) {
    ((void (*)(void))body)();
    return NULL;
}

/* The stack is its own, since libc would hand it, stale words and all, to the next thread. */
void unseen(void (*body)(void)) {
    enum {
        STACK_SIZE = 1 << 20
    };
    GC_INIT();
    pthread_t thread;
    pthread_attr_t attributes;
    void *stack = calloc(1, STACK_SIZE);
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, STACK_SIZE);
    ck_assert_int_eq(pthread_create(&thread, &attributes, run_body, (void *)body), 0);
    pthread_join(thread, NULL);
    free(stack);
}

void churn(int count) {
    for (GC_word until = GC_get_gc_no() + count; GC_get_gc_no() < until;)
        for (size_t size = 8; size <= 104; size += 16) {
            memset(GC_malloc(size), 0x55, size);
            memset(GC_malloc_atomic(size), 0x55, size);
        }
}

void collect_thoroughly(void) {
    scrub_stack();
    churn(3);
    GC_gcollect();
    GC_gcollect();
}

static GC_hidden_pointer links[16];

void *watch(int number, void *object) {
    links[number] = GC_HIDE_POINTER(object);
    ck_assert_int_eq(
        GC_general_register_disappearing_link((void **)&links[number], GC_base(object)),
        GC_SUCCESS);
    return object;
}

bool is_alive(int number) {
    return links[number];
}

struct cell *make_list(long length) {
    struct cell *list = NULL;
    for (long value = 1; value <= length; value++) {
        struct cell *cell = GC_NEW(struct cell);
        *cell = (struct cell){list, value};
        list = cell;
    }
    return list;
}

void check_list(const struct cell *list, long length) {
    for (; length; length--, list = list->next)
        EXPECT(list && list->value == length);
    EXPECT(!list);
}

static char warning[256];

static void note_warning(char *format, GC_word value) {
    (void)value;
    snprintf(warning, sizeof warning, "%s", format);
}

void catch_warnings(void) {
    GC_set_warn_proc(note_warning);
}

const char *last_warning(void) {
    return warning;
}
