#include "tests/process/collector.h"

#include <sys/wait.h>
#include <time.h>

struct item *new_list(long length) {
    struct item *list = NULL;
    for (long value = 1; value <= length; value++) {
        list = new_item(list);
        EXPECT(list && !list->value);
        list->value = value;
    }
    return list;
}

void check_list(const struct item *list, long length) {
    for (; length; length--, list = list->next)
        EXPECT(list && list->value == length);
    EXPECT(!list);
}

NOINLINE_TEST void churn(size_t bytes) {
    for (size_t done = 0; done < bytes; done += 2 * sizeof(struct item)) {
        struct item *item = new_item(NULL);
        EXPECT(item);
        item->value = -1;
    }
}

void collect_and_overwrite(void) {
    collect();
    churn(8 * MB);
}

static void *run_attached(void *body) {
    attach();
    ((void (*)(void))body)();
    detach();
    return NULL;
}

pthread_t spawn(void (*body)(void)) {
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, run_attached, (void *)body), 0);
    return thread;
}

static pthread_t collector;
static _Atomic bool is_collecting;

static void collect_while_wanted(void) {
    while (is_collecting) {
        churn(256 * KB);
        collect();
    }
}

void start_collecting(void) {
    is_collecting = true;
    collector = spawn(collect_while_wanted);
}

void stop_collecting(void) {
    is_collecting = false;
    pthread_join(collector, NULL);
}

double now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

void expect_success_of(pid_t child) {
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
}
