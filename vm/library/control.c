/* What the prelude builds its errors, continuations, epochs and threads from. */
#include "base/os.h"
#include "vm/data/text.h"
#include "vm/library/library.h"
#include "vm/machine/machine.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define C_STACK_BYTES (16 * MIB) /* for the deepest data that C code walks */

PREDICATE(test_procedure, is_object(v, TYPE_CLOSURE) || is_immediate(v, IMMEDIATE_PRIMITIVE))
PREDICATE(test_accepts, code_of(v)->has_rest
                            ? code_of(v)->required <= (size_t)fixnum_of(arguments[1])
                            : code_of(v)->required == (size_t)fixnum_of(arguments[1]))

/* The compiler turns each call of these into an instruction. */
PRIMITIVE(only_inline) {
    fail_with(UNDEFINED, "internal error: an instruction was called as a procedure");
}

PRIMITIVE(make_values) {
    return count == 1 ? arguments[0] : new_from(TYPE_VALUES, arguments, count);
}

PRIMITIVE(values_to_list) {
    value v = arguments[0];
    return is_object(v, TYPE_VALUES) ? list_from(fields_of(v), length_of(v), NIL) : cons(v, NIL);
}

PRIMITIVE(get_state) {
    return machine->stack.base[fixnum_of(arguments[0])];
}

PRIMITIVE(set_state) {
    return machine->stack.base[fixnum_of(arguments[0])] = arguments[1];
}

PRIMITIVE(where) {
    return machine_where();
}

/* The handle is allocated outside the epoch. */
PRIMITIVE(start_epoch) {
    value handle = new_object(TYPE_BYTEVECTOR, sizeof(collector_epoch));
    collector_epoch epoch = collector_start_epoch(text_of(arguments[0]));
    memcpy(bytes_of(handle), &epoch, sizeof epoch);
    return handle;
}

PRIMITIVE(collect) {
    collector_collect();
    return UNSPECIFIED;
}

PRIMITIVE(leave) {
    if (fflush(NULL) != 0)
        fail_with(UNDEFINED, "cannot write: %s", strerror(errno));
    exit((int)(fixnum_of(arguments[0]) & 0xff));
}

PRIMITIVE(get_jiffy) {
    return fixnum((intptr_t)os_now_ns());
}

PRIMITIVE(get_second) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return flonum((double)now.tv_sec + (double)now.tv_nsec / 1e9);
}

/* ---- Threads ---- */

/* On the C stack of the creator, which holds the thunk until the new thread does. */
struct launch {
    value thunk;
    bool has_started;
    sem_t is_done;
};

static void *run_thread(void *context) {
    struct launch *launch = context;
    struct machine own;
    bool has_started = launch->has_started = machine_start(&own);
    if (has_started)
        own.stack.base[SLOT_KEPT] = launch->thunk;
    sem_post(&launch->is_done);
    if (has_started) {
        machine_call(own.stack.base[SLOT_KEPT], NULL, 0);
        machine_finish();
    }
    return NULL;
}

static void await_launch(void *launch) {
    while (sem_wait(&((struct launch *)launch)->is_done) != 0) {
    }
}

PRIMITIVE(spawn) {
    struct launch launch = {.thunk = arguments[0]};
    pthread_t thread;
    pthread_attr_t attributes;
    collector_share(launch.thunk);
    sem_init(&launch.is_done, 0, 0);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, C_STACK_BYTES);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    int error = pthread_create(&thread, &attributes, run_thread, &launch);
    pthread_attr_destroy(&attributes);
    if (!error)
        collector_block(await_launch, &launch);
    if (!launch.has_started)
        fail_with(UNDEFINED, "cannot start a thread: %s", strerror(error ? error : ENOMEM));
    return UNSPECIFIED;
}

/* Mutexes, conditions and joins all wait here, for a fixnum in the car of a pair to change. */
static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    size_t waiter_count;
} monitor = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0};

struct wait {
    const value *cell;
    value old;
};

static void await_change(void *context) {
    const struct wait *wait = context;
    pthread_mutex_lock(&monitor.lock);
    __atomic_fetch_add(&monitor.waiter_count, 1, __ATOMIC_SEQ_CST);
    while (__atomic_load_n(wait->cell, __ATOMIC_SEQ_CST) == wait->old)
        pthread_cond_wait(&monitor.changed, &monitor.lock);
    __atomic_fetch_sub(&monitor.waiter_count, 1, __ATOMIC_SEQ_CST);
    pthread_mutex_unlock(&monitor.lock);
}

PRIMITIVE(wait_while) {
    collector_block(await_change, &(struct wait){halves_of(arguments[0]), arguments[1]});
    return UNSPECIFIED;
}

PRIMITIVE(compare_and_set) {
    value expected = arguments[1];
    return boolean(__atomic_compare_exchange_n(halves_of(arguments[0]), &expected, arguments[2],
                                               false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST));
}

PRIMITIVE(wake) {
    if (__atomic_load_n(&monitor.waiter_count, __ATOMIC_SEQ_CST)) {
        pthread_mutex_lock(&monitor.lock);
        pthread_mutex_unlock(&monitor.lock);
        pthread_cond_broadcast(&monitor.changed);
    }
    return UNSPECIFIED;
}

PRIMITIVE(thread_id) {
    return fixnum((intptr_t)((uintptr_t)machine / sizeof(value)));
}

static void sleep_until(void *deadline) {
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, deadline, NULL) == EINTR) {
    }
}

PRIMITIVE(sleep_microseconds) {
    uint64_t us = os_now_ns() / 1000 + (uint64_t)fixnum_of(arguments[0]);
    collector_block(sleep_until,
                    &(struct timespec){(time_t)(us / 1000000), (long)(us % 1000000 * 1000)});
    return fixnum(0);
}

const struct primitive control_primitives[] = {{"procedure?", ".", test_procedure},
                                               {"%accepts?", "..", test_accepts},
                                               {"values", "/.*", make_values},
                                               {"%values->list", ".", values_to_list},
                                               {"%frame", "", only_inline},
                                               {"%return-from", "..", only_inline},
                                               {"%apply", "..", only_inline},
                                               {"%end-epoch", ".", only_inline},
                                               {"%state", "k", get_state},
                                               {"%set-state!", "k.", set_state},
                                               {"%where", "", where},
                                               {"%call-with-epoch", "s", start_epoch},
                                               {"gc", "", collect},
                                               {"%exit", "i", leave},
                                               {"current-jiffy", "", get_jiffy},
                                               {"current-second", "", get_second},
                                               {"%spawn", ".", spawn},
                                               {"%wait-while", "pi", wait_while},
                                               {"%compare-and-set!", "pii", compare_and_set},
                                               {"%wake", "", wake},
                                               {"%thread-id", "", thread_id},
                                               {"usleep", "k", sleep_microseconds},
                                               {0}};
