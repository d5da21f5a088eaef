/* Where the drop-in does better than libgc. */
#include "benchmarks/sandbox.h"
#include "tests/support/libgc.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

TEST(there_is_no_limit_on_root_ranges) {
    enum {
        COUNT = 100000
    };
    struct cell **slots = calloc(2 * COUNT, sizeof(void *));
    for (size_t i = 0; i < COUNT; i++) {
        GC_add_roots(slots + 2 * i, slots + 2 * i + 1);
        slots[2 * i] = make_list(2);
    }
    collect_thoroughly();
    for (size_t i = 0; i < COUNT; i++)
        check_list(slots[2 * i], 2);
}

static __thread void *volatile thread_local_root;
static void **(*plugin_thread_local)(void);
static pthread_key_t key;

static NOINLINE_TEST void fill_thread_locals(void) {
    thread_local_root = watch(0, make_list(1));
    *plugin_thread_local() = watch(1, make_list(1));
    pthread_setspecific(key, watch(2, make_list(1)));
}

static void expect_thread_locals_hold(void) {
    fill_thread_locals();
    scrub_stack();
    unseen(collect_thoroughly);
    ck_assert(is_alive(0) && is_alive(1) && is_alive(2));
}

TEST_LOOP(thread_local_variables_are_roots, 2) {
    plugin_thread_local = dlsym(dlopen("libplugin.so", RTLD_NOW), "plugin_thread_local");
    pthread_key_create(&key, NULL);
    if (!_i) {
        expect_thread_locals_hold();
        return;
    }
    unseen(expect_thread_locals_hold);
    GC_gcollect();
    ck_assert(!is_alive(0) && !is_alive(1) && !is_alive(2));
}

static void fill_200_megabytes(void) {
    void **kept = GC_malloc(2000 * sizeof *kept);
    for (int i = 0; i < 2000; i++)
        memset(kept[i] = GC_malloc_atomic(100000), 1, 100000);
    ck_assert_uint_gt(resident_bytes(), 190 << 20);
    keep_alive(kept);
}

TEST(an_emptied_heap_goes_back_while_the_program_sleeps) {
    GC_init();
    size_t at_the_start = resident_bytes(); /* an emulator's own is much */
    unseen(fill_200_megabytes);
    GC_gcollect();
    while (resident_bytes() > at_the_start + (32 << 20))
        usleep(10000);
}

static bool is_done;

static void *allocate_until_done(void *unused) {
    while (!__atomic_load_n(&is_done, __ATOMIC_RELAXED)) {
        check_list(make_list(1000), 1000);
        GC_free(GC_malloc(50000));
    }
    return unused;
}

static void *load_until_done(void *unused) {
    while (!__atomic_load_n(&is_done, __ATOMIC_RELAXED)) {
        void *library = (dlopen)("libplugin.so", RTLD_NOW);
        *((void **(*)(void))dlsym(library, "plugin_thread_local"))() = GC_malloc(8);
        dlclose(library);
    }
    return unused;
}

static void beside(void *(*run)(void *), void (*body)(void), int count) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&threads[i], NULL, run, NULL);
    for (int i = 0; i < count; i++)
        body();
    __atomic_store_n(&is_done, true, __ATOMIC_RELAXED);
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
}

static void fork_and_collect(void) {
    struct cell *list = make_list(1000);
    pid_t child = fork();
    if (!child) {
        churn(2);
        check_list(list, 1000);
        _exit(0);
    }
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}

TEST_ON_A_KERNEL(a_threaded_program_forks) {
    beside(allocate_until_done, fork_and_collect, 15);
}

static void allocate_in_handler(void) {
    check_list(make_list(5000), 5000);
}

TEST(a_fork_handler_that_is_older_than_the_collector_may_allocate) {
    pthread_atfork(allocate_in_handler, allocate_in_handler, allocate_in_handler);
    fork_and_collect();
}

TEST(libraries_come_and_go_during_collections) {
    beside(load_until_done, GC_gcollect, 500);
}

TEST_ON_A_KERNEL(the_heap_shares_a_limit_on_address_space_with_malloc) {
    setrlimit(RLIMIT_AS, &(struct rlimit){400 << 20, 400 << 20});
    struct cell *list = make_list(1000000);
    collect_thoroughly();
    check_list(list, 1000000);
    void *own = malloc(50 << 20);
    ck_assert_ptr_nonnull(own);
    free(own);
}

static struct cell **table;

static void store_in_table(void) {
    table[70000] = watch(0, make_list(100));
}

/* By then the table's pages are guarded. */
static void expect_store_holds_after(void (*mishap)(void)) {
    setenv("YAK_MODE", "generational", 1);
    table = GC_malloc(1 << 20);
    churn(60);
    mishap();
    unseen(store_in_table);
    churn(3);
    ck_assert(is_alive(0));
}

static int decoy;

/* Check's own descriptors are below these. */
static void close_and_reuse_descriptors(void) {
    decoy = open(scratch_path("decoy"), O_CREAT | O_RDWR, 0600);
    for (int descriptor = decoy + 1; descriptor < 1000; descriptor++)
        dup2(decoy, descriptor);
}

TEST(a_program_that_takes_every_descriptor_loses_nothing) {
    setenv("YAK_LOG", scratch_path("log"), 1);
    expect_store_holds_after(close_and_reuse_descriptors);
    struct stat status;
    ck_assert(fstat(decoy, &status) == 0 && status.st_size == 0);
    for (int descriptor = decoy; descriptor < 1000; descriptor++)
        EXPECT(fcntl(descriptor, F_GETFD) == 0);
}

static void carry_on(void) {
}

TEST_ON_A_KERNEL(forced_generations_work_without_the_kernels_help) {
    ck_assert(sandbox_refuse_userfaultfd());
    expect_store_holds_after(carry_on);
}

static void use_list_across_collections(void) {
    struct cell *list = make_list(1000);
    collect_thoroughly();
    check_list(list, 1000);
    is_done = true;
}

static void on_signal(int number) {
    (void)number;
    use_list_across_collections();
}

TEST_LOOP(a_stack_that_was_never_declared_is_scanned, 2) {
    static ucontext_t fiber, home;
    stack_t stack = {.ss_sp = malloc(1 << 20), .ss_size = 1 << 20};
    GC_INIT();
    if (_i) {
        sigaltstack(&stack, NULL);
        sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK},
                  NULL);
        raise(SIGUSR1);
    } else {
        getcontext(&fiber);
        fiber.uc_stack = stack;
        fiber.uc_link = &home;
        makecontext(&fiber, use_list_across_collections, 0);
        swapcontext(&home, &fiber);
    }
    ck_assert(is_done);
}

TEST(a_bad_free_is_refused_with_a_warning) {
    catch_warnings();
    char *object = GC_malloc(40);
    GC_free(object + 8);
    ck_assert_contains(last_warning(), "not the start of an object");
    GC_free(object);
    GC_free(object);
    ck_assert_contains(last_warning(), "second free");
    int reuses = 0;
    for (int i = 0; i < 10000; i++)
        reuses += GC_malloc(40) == object;
    ck_assert_int_eq(reuses, 1);
}

static void free_small_objects(void) {
    void *objects[10000];
    for (int i = 0; i < 10000; i++)
        objects[i] = GC_malloc(100);
    for (int i = 0; i < 10000; i++)
        GC_free(objects[i]);
}

TEST(a_large_object_on_the_pages_of_freed_ones_can_be_freed) {
    catch_warnings();
    unseen(free_small_objects);
    GC_gcollect();
    GC_free(GC_malloc_atomic(100000));
    ck_assert_str_eq(last_warning(), "");
}

static void allocate_unknown_kind(void) {
    GC_generic_malloc(8, 40);
}

static void push_outside_a_callback(void) {
    GC_push_all(&table, &table + 1);
}

TEST(misuse_is_named) {
    ck_assert_contains(last_words_of(allocate_unknown_kind), "no object kind 40");
    ck_assert_contains(last_words_of(push_outside_a_callback), "roots callback");
}

static volatile int has_collected;

static int visit_module(struct dl_phdr_info *module, size_t size, void *data) {
    (void)module, (void)size, (void)data;
    return 0;
}

/* As libunwind does at each step. */
static void *walk_modules_with_signals_blocked(void *unused) {
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    struct cell *list = make_list(100);
    for (step_reach(1); !has_collected; sigprocmask(SIG_SETMASK, &before, NULL)) {
        sigprocmask(SIG_BLOCK, &all, &before);
        usleep(200);
        dl_iterate_phdr(visit_module, NULL);
    }
    check_list(list, 100);
    return unused;
}

TEST(a_thread_that_awaits_the_loader_with_signals_blocked_is_no_deadlock) {
    static struct cell *in_static_data;
    pthread_t walker;
    in_static_data = make_list(100);
    GC_pthread_create(&walker, NULL, walk_modules_with_signals_blocked, NULL);
    step_await(1);
    churn(10);
    has_collected = true;
    GC_pthread_join(walker, NULL);
    check_list(in_static_data, 100);
}
