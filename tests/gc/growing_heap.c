/* The heap grows while two markers are at work. Page faults stand in for preemption: each holds a
 * marking thread at one load. */
#include "tests/support/native.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>

enum {
    COUNT = 600,
    PAGE = 32 << 10,
    CLEANER = 0,
    SCANNER = 1
};

static struct node **array, *gate;
static void *doomed;
static yak_weak *weak_middles, *weak_holder;

static struct trap {
    _Atomic uintptr_t page;
    _Atomic bool is_held, may_go;
    pthread_t thread;
} traps[2];

static void hold(int number, siginfo_t *info, void *context) {
    (void)number, (void)context;
    uintptr_t page = (uintptr_t)info->si_addr & ~(uintptr_t)(PAGE - 1);
    struct trap *trap = &traps[page == traps[SCANNER].page];
    if (page != trap->page)
        abort();
    for (trap->is_held = true; !trap->may_go;)
        sched_yield();
    mprotect((void *)page, PAGE, PROT_READ | PROT_WRITE);
}

static void set_trap(struct trap *trap, const void *object) {
    trap->page = (uintptr_t)object & ~(uintptr_t)(PAGE - 1);
    mprotect((void *)trap->page, PAGE, PROT_NONE);
}

static void *mark_until_held(void *trap) {
    yak_thread_attach();
    while (!((struct trap *)trap)->is_held)
        yak_collect_step(0);
    return NULL;
}

/* Each type has pages of its own. */
static const yak_type *new_type(void) {
    return yak_define(&(yak_layout){
        .size = sizeof(struct node), .refs = YAK_REF(struct node, left), .immovable = true});
}

static void build(void) {
    array = yak_new_refs(COUNT);
    yak_pin(array);
    gate = yak_new(new_type());
    struct node *holder = yak_new(new_type());
    ck_assert((void *)array < (void *)gate && gate < holder);
    const yak_type *type = new_type();
    struct node **middles = yak_new_refs(COUNT + 1000);
    for (int i = 0; i < COUNT; i++) {
        yak_store(&middles[i], (struct node *)yak_new(type));
        yak_store(&middles[i]->left, holder);
    }
    weak_middles = yak_weak_new(doomed = middles);
    weak_holder = yak_weak_new(holder);
}

static void link_white_objects(void) {
    struct node **middles = yak_weak_get(weak_middles);
    for (int i = 0; i < COUNT; i++)
        yak_store(&array[i], middles[i]);
    yak_store(&gate->left, gate);
    set_trap(&traps[SCANNER], middles[0]);
    set_trap(&traps[CLEANER], gate);
}

static void store_beyond_the_heap(void) {
    struct node *holder = yak_weak_get(weak_holder);
    yak_store(&holder->left, (struct node *)yak_new_bytes(16 * MB));
}

/* The cleaner drops the holder's dirty slot, since that is white. Then the scanner scans it. */
TEST(a_marker_sees_objects_beyond_the_heap_that_it_began_with) {
    start_with((yak_options){.gc_threads = 1});
    yak_collections_disable();
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = hold, .sa_flags = SA_SIGINFO}, NULL);
    void *roots[] = {&array, &gate, &doomed, &weak_middles, &weak_holder};
    for (size_t i = 0; i < sizeof roots / sizeof *roots; i++)
        yak_root_add(roots[i]);
    apart(build);
    yak_collect_minor();
    doomed = NULL;
    scrub_stack();
    for (int i = 0; i < 4; i++)
        yak_collect_step(0);
    apart(link_white_objects);
    for (struct trap *trap = traps; trap < traps + 2; trap++)
        for (pthread_create(&trap->thread, NULL, mark_until_held, trap); !trap->is_held;)
            sched_yield();
    apart(store_beyond_the_heap);
    for (struct trap *trap = traps; trap < traps + 2; trap++) {
        trap->may_go = true;
        pthread_join(trap->thread, NULL);
    }
    while (!yak_collect_step(0)) {
    }
    ck_assert_int_eq(yak_depth_of(array[0]->left->left), 0);
}
