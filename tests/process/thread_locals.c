#include "tests/process/collector.h"

#include <dlfcn.h>

enum {
    KEYS = 100,
    LENGTH = 50
};

static __thread void *volatile own;
static void **(*in_plugin)(void);
static pthread_key_t keys[KEYS];

static NOINLINE_TEST void fill(void) {
    own = new_list(LENGTH);
    *in_plugin() = new_list(LENGTH);
    for (int i = 0; i < KEYS; i++)
        pthread_setspecific(keys[i], new_list(LENGTH));
}

static void hold_through_collections(void) {
    fill();
    scrub_stack();
    pthread_join(spawn(collect_and_overwrite), NULL);
    collect_and_overwrite();
    check_list(own, LENGTH);
    check_list(*in_plugin(), LENGTH);
    for (int i = 0; i < KEYS; i++)
        check_list(pthread_getspecific(keys[i]), LENGTH);
}

TEST_LOOP(thread_local_variables_and_the_values_of_every_key_are_roots, 2) {
    start(0);
    collect(); /* the library is loaded after the collector has looked */
    in_plugin = dlsym(dlopen("libplugin.so", RTLD_NOW), "plugin_thread_local");
    for (int i = 0; i < KEYS; i++)
        pthread_key_create(&keys[i], NULL);
    if (_i)
        pthread_join(spawn(hold_through_collections), NULL);
    else
        hold_through_collections();
}

static void attach_again(void *round) {
    attach();
    own = new_list(LENGTH);
    if (round != &keys[3]) {
        detach();
        pthread_setspecific(keys[0], (pthread_key_t *)round + 1);
    }
}

static void set_first_key(void) {
    pthread_setspecific(keys[0], &keys[0]);
}

TEST(a_thread_may_attach_in_its_last_destructor_and_exit) {
    start(0);
    pthread_key_create(&keys[0], attach_again);
    on_thread(set_first_key);
    struct item *list = new_list(LENGTH);
    collect_and_overwrite();
    check_list(list, LENGTH);
}
