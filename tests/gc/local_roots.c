/* A root that lies in a thread's own memory goes with the thread. */
#include "tests/support/native.h"

#include <sys/mman.h>

#ifndef UNDER_SANITIZER

enum place {
    IN_VARIABLE,
    IN_RANGE,
    ON_STACK,
    PLACE_COUNT
};

static enum place place;

static void *add_root_and_exit(void *unused) {
    static __thread struct node *own[2];
    struct node *local = NULL;
    yak_thread_attach();
    own[0] = local = new_list(1000);
    EXPECT((place == IN_RANGE ? yak_range_add(own, sizeof own)
                              : yak_root_add(place == ON_STACK ? &local : own)) == 0);
    return unused;
}

TEST_LOOP(a_root_in_a_thread_that_has_exited_does_no_harm, PLACE_COUNT) {
    start();
    place = _i;
    void *stack = mmap(NULL, MB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, MB);
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, &attributes, add_root_and_exit, NULL), 0);
    pthread_join(thread, NULL);
    ck_assert_int_eq(mprotect(stack, MB, PROT_NONE), 0);
    yak_collect();
    ck_assert_uint_eq(yak_get_stats().live_bytes, 0);
}

#endif
