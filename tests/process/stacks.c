/* Every live frame is scanned, wherever its stack lies, and nothing unreadable is. */
#include "tests/process/collector.h"

#include <malloc.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <ucontext.h>
#include <unistd.h>

#define AUTODISARM ((int)(1U << 31)) /* glibc's headers lack SS_AUTODISARM */

enum {
    STACK_BYTES = 256 << 10,
    SMALL_STACK_BYTES = 16 << 10, /* as in makecontext(3) */
    LISTS = 8,
    LENGTH = 100
};

static ucontext_t home, fiber;
static void (*visit)(void);

/* Its frame lies below a stack that its caller has in an array. */
static NOINLINE_TEST void hold_lists_during(void (*excursion)(void)) {
    struct item *volatile lists[LISTS];
    for (int i = 0; i < LISTS; i++)
        lists[i] = new_list(LENGTH);
    scrub_stack();
    excursion();
    churn(4 * MB);
    for (int i = 0; i < LISTS; i++)
        check_list(lists[i], LENGTH);
}

static void collect_on_another_thread(void) {
    pthread_join(spawn(collect_and_overwrite), NULL);
}

static void spin_through_collections(void) {
    for (uint64_t until = collection_count() + 20; collection_count() < until;) {
    }
}

static void hold_a_list_and_visit(void) {
    struct item *volatile list = new_list(LENGTH);
    visit();
    check_list(list, LENGTH);
}

static void prepare_fiber(void *stack, size_t size) {
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    fiber.uc_link = &home;
    makecontext(&fiber, hold_a_list_and_visit, 0);
}

static void run_fiber(void) {
    swapcontext(&home, &fiber);
}

static void run_fiber_in_a_local_array(void) {
    char stack[STACK_BYTES];
    add_range(&home, sizeof home);
    prepare_fiber(stack, sizeof stack);
    hold_lists_during(run_fiber);
}

TEST_LOOP(a_fiber_in_a_local_array_hides_no_frame, 4) {
    start(0);
    visit = _i % 2 ? collect_on_another_thread : collect_and_overwrite;
    if (_i / 2)
        pthread_join(spawn(run_fiber_in_a_local_array), NULL);
    else
        run_fiber_in_a_local_array();
}

TEST(a_fiber_that_is_stopped_by_the_signal_hides_no_frame) {
    start(0);
    visit = spin_through_collections;
    start_collecting();
    run_fiber_in_a_local_array();
    stop_collecting();
}

TEST(a_collection_fits_on_a_small_fiber) {
    start(0);
    size_t page = (size_t)getpagesize();
    char *stack = mmap(NULL, page + SMALL_STACK_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    ck_assert_int_eq(mprotect(stack, page, PROT_NONE), 0);
    add_range(stack + page, SMALL_STACK_BYTES);
    visit = collect_and_overwrite;
    prepare_fiber(stack + page, SMALL_STACK_BYTES);
    hold_lists_during(run_fiber);
}

static void on_signal(int number) {
    (void)number;
    spin_through_collections();
}

static void raise_signal(void) {
    raise(SIGUSR1);
}

TEST_LOOP(a_signal_stack_hides_no_frame, getenv("TEST_EMULATED") ? 2 : 4) {
    start(0);
    char local[STACK_BYTES];
    stack_t stack = {_i % 2 ? local : malloc(STACK_BYTES), _i / 2 ? AUTODISARM : 0, STACK_BYTES};
    ck_assert_int_eq(sigaltstack(&stack, NULL), 0);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK}, NULL);
    start_collecting();
    hold_lists_during(raise_signal);
    stop_collecting();
}

static NOINLINE_TEST void descend(int depth) {
    char padding[32 * KB];
    struct item *volatile list = new_list(LENGTH);
    keep_alive(padding);
    if (depth)
        descend(depth - 1);
    else
        collect_and_overwrite();
    check_list(list, LENGTH);
}

static void limit_stack(rlim_t bytes) {
    struct rlimit limit;
    getrlimit(RLIMIT_STACK, &limit);
    limit.rlim_cur = bytes < limit.rlim_max ? bytes : limit.rlim_max;
    ck_assert_int_eq(setrlimit(RLIMIT_STACK, &limit), 0);
}

TEST_ON_A_KERNEL(the_stack_may_outgrow_the_limit_that_it_had_at_the_start) {
    limit_stack(MB);
    start(0);
    limit_stack(8 * MB);
    descend(150);
}

/* tests/faults.sh also runs this with no limit on the stack. glibc then counts what malloc takes
 * from the break as part of it. */
TEST(a_fiber_from_malloc_is_not_taken_for_part_of_the_main_stack) {
    start(0);
    mallopt(M_MMAP_THRESHOLD, 4 * STACK_BYTES);
    keep_alive(malloc(STACK_BYTES));
    char *stack = malloc(STACK_BYTES);
    add_range(stack, STACK_BYTES);
    visit = collect_and_overwrite;
    prepare_fiber(stack, STACK_BYTES);
    hold_lists_during(run_fiber);
}

static void run_below_a_guard_page(void) {
    char area[STACK_BYTES];
    size_t page = (size_t)getpagesize();
    char *guard = area + page - (uintptr_t)area % page;
    ck_assert_int_eq(mprotect(guard, page, PROT_NONE), 0);
    hold_lists_during(collect_and_overwrite);
    prepare_fiber(guard + page, STACK_BYTES - 2 * page);
    hold_lists_during(run_fiber);
    mprotect(guard, page, PROT_READ | PROT_WRITE);
}

TEST_LOOP(a_guard_page_of_the_programs_own_is_passed_over, 2) {
    start(0);
    visit = collect_and_overwrite;
    if (_i)
        pthread_join(spawn(run_below_a_guard_page), NULL);
    else
        run_below_a_guard_page();
}
