/* A C++ program on the shared library, where libunwind must not replace the runtime's unwinder. */
#include "tests/support/test.h"

#include <new>
#include <pthread.h>
#include <stdexcept>
#include <yak.h>

namespace {

struct cell {
    cell *next;
    long value;
};

const yak_type *cell_type;
cell *cells;
int destroyed;

struct guard {
    ~guard() {
        destroyed++;
    }
};

void start(size_t max_heap = 0) {
    yak_options options{};
    options.verify = true;
    options.max_heap = max_heap;
    ck_assert_int_eq(yak_init(&options), 0);
    yak_layout layout{};
    layout.name = "cell";
    layout.size = sizeof(cell);
    layout.refs = YAK_REF(cell, next);
    cell_type = yak_define(&layout);
    yak_root_add(&cells);
}

void push(long value) {
    auto *added = static_cast<cell *>(yak_new(cell_type));
    added->value = value;
    yak_store(&added->next, cells);
    ck_assert(yak_cas(&cells, cells, added));
}

void push_and_throw(void *value) {
    guard scope;
    push(*static_cast<long *>(value));
    throw std::runtime_error("out of the epoch");
}

void push_and_exit(void * /*unused*/) {
    guard scope;
    push(7);
    pthread_exit(nullptr);
}

void *exit_inside_epochs(void * /*unused*/) {
    guard scope;
    yak_thread_attach();
    yak_epoch_start("outer");
    yak_epoch_run("inner", push_and_exit, nullptr);
    return nullptr;
}

} // namespace

TEST(exceptions_leave_epochs_safely) {
    start();
    yak_epoch outer = yak_epoch_start("outer");
    int caught = 0;
    for (long value = 1; value <= 20; value++) {
        try {
            yak_epoch_run("thrower", push_and_throw, &value);
        } catch (const std::runtime_error &) {
            caught++;
        }
    }
    ck_assert(caught == 20 && destroyed == 20 && yak_epoch_depth() == 2);
    yak_epoch_end(outer);
    long expected = 20;
    for (const cell *each = cells; each; each = each->next)
        ck_assert_int_eq(each->value, expected--);
    ck_assert_int_eq(expected, 0);
}

TEST(pthread_exit_unwinds_through_an_epoch) {
    start();
    pthread_t thread;
    pthread_create(&thread, nullptr, exit_inside_epochs, nullptr);
    pthread_join(thread, nullptr);
    ck_assert_int_eq(destroyed, 2);
    ck_assert(cells->value == 7 && yak_depth_of(cells) == 0);
}

TEST(the_out_of_memory_handler_may_throw) {
    start(1 << 20);
    yak_on_out_of_memory([](size_t, void *) { throw std::bad_alloc(); }, nullptr);
    int caught = 0;
    auto *first = static_cast<char *>(yak_new_bytes(700000));
    try {
        yak_new_bytes(700000);
    } catch (const std::bad_alloc &) {
        caught++;
    }
    keep_alive(first);
    push(1);
    ck_assert_int_eq(caught, 1);
}
