#include "tests/support/libgc.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

static void **place;
static void *in_statics[4];

static void fill_place(void) {
    *place = watch(0, make_list(10));
}

static bool holds(void **where) {
    place = where;
    unseen(fill_place);
    collect_thoroughly();
    return is_alive(0);
}

TEST_LOOP(statics_are_roots_unless_excluded, 3) {
    GC_INIT();
    GC_exclude_static_roots(&in_statics[1], &in_statics[2]);
    ck_assert_int_eq(holds(&in_statics[_i]), _i != 1);
}

TEST(a_range_is_a_root_while_it_is_added) {
    void **range = calloc(100, sizeof *range);
    GC_INIT();
    GC_add_roots(range, range + 100);
    ck_assert(holds(range + 99));
    GC_remove_roots(range, range + 100);
    collect_thoroughly();
    ck_assert(!is_alive(0));
}

TEST(the_statics_of_a_loaded_library_are_roots) {
    GC_INIT();
    void *library = dlopen("libplugin.so", RTLD_NOW);
    ck_assert(holds(dlsym(library, "plugin_static")));
    dlclose(library);
    collect_thoroughly();
    ck_assert(!is_alive(0));
}

static GC_push_other_roots_proc next_roots;
static int starts, pushes;

static void count_start(void) {
    starts++;
}

static void push_place(void) {
    EXPECT(++pushes == starts);
    if (place)
        GC_push_all_eager(place, place + 1);
    if (next_roots)
        next_roots();
}

TEST(a_roots_callback_runs_once_for_each_start_callback) {
    GC_INIT();
    next_roots = GC_get_push_other_roots();
    GC_set_push_other_roots(push_place);
    GC_set_start_callback(count_start);
    ck_assert(holds(calloc(1, sizeof(void *))));
    ck_assert(pushes >= 5 && pushes == starts);
}

TEST(old_objects_hold_what_is_stored_in_them_later) {
    enum {
        COUNT = 20000
    };
    GC_INIT();
    struct cell **table = GC_malloc(COUNT * sizeof(void *));
    for (int i = 0; i < COUNT; i++)
        table[i] = make_list(1);
    uint64_t random = 1;
    for (int round = 0; round < 40; round++) {
        for (int i = 0; round > 20 && i < 5; i++) {
            table[next_random(&random) % COUNT] = make_list(1);
            table[next_random(&random) % COUNT]->next = make_list(3);
        }
        churn(1);
    }
    for (int i = 0; i < COUNT; i++) {
        EXPECT(table[i]->value == 1);
        check_list(table[i]->next, table[i]->next ? 3 : 0);
    }
}

static void read_into_place(void) {
    int ends[2];
    void *list = watch(0, make_list(10));
    EXPECT(pipe(ends) == 0 && write(ends[1], &list, sizeof list) == sizeof list);
    EXPECT(read(ends[0], place, sizeof list) == sizeof list);
}

TEST(a_reference_that_the_kernel_writes_holds) {
    GC_INIT();
    place = (void **)GC_malloc(1 << 20) + 70000;
    churn(40);
    unseen(read_into_place);
    churn(3);
    ck_assert(is_alive(0));
}

static void use_list_across_collections(void) {
    struct cell *list = make_list(1000);
    collect_thoroughly();
    check_list(list, 1000);
    starts++;
}

static void *set_bottom(void *bottom) {
    GC_set_stackbottom(NULL, &(struct GC_stack_base){bottom});
    return NULL;
}

TEST(a_fiber_with_a_declared_bottom_is_scanned) {
    enum {
        SIZE = 1 << 20
    };
    static ucontext_t fiber, home;
    struct GC_stack_base base;
    GC_INIT();
    GC_get_my_stackbottom(&base);
    char *stack = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = SIZE};
    fiber.uc_link = &home;
    makecontext(&fiber, use_list_across_collections, 0);
    GC_call_with_alloc_lock(set_bottom, stack + SIZE);
    swapcontext(&home, &fiber);
    GC_call_with_alloc_lock(set_bottom, base.mem_base);
    ck_assert_int_eq(starts, 1);
}
