/* Checks Note [Stopped anywhere]. A thread runs the inline allocator and barrier under the
 * processor's trap flag, and at one instruction after another a second thread pauses it. The
 * verifier checks the heap around each pause. */
#include "stackscan/world.h"
#include "tests/support/native.h"

#include <semaphore.h>
#include <signal.h>
#include <ucontext.h>

#if defined(__x86_64__) && !defined(UNDER_SANITIZER)

enum {
    TRAP_FLAG = 0x100,
    HOLDER_KINDS = 4,
    VALUE_KINDS = 4,
    PAUSE_KINDS = 3
};

enum errand {
    PREPARE,
    PAUSE
};

static enum errand errand;
static sem_t asked, answered;
static int pause_kind;
static long steps_left;
static volatile int is_stepping, has_paused;
static struct node *remote_holder, *remote_value;

static void ask(enum errand what) {
    errand = what;
    sem_post(&asked);
    while (sem_wait(&answered) != 0) {
    }
}

static void make_remote_objects(void) {
    new_list(50);
    remote_holder = new_node(1);
    remote_value = new_node(2);
}

static void serve(void) {
    for (yak_epoch epoch = {0};; sem_post(&answered)) {
        while (sem_wait(&asked) != 0) {
        }
        if (errand == PAUSE && pause_kind) {
            pause_kind == 1 ? yak_collect_minor() : yak_collect();
        } else if (epoch.thread) {
            yak_epoch_end(epoch);
            epoch = (yak_epoch){0};
        }
        if (errand == PREPARE) {
            epoch = yak_epoch_start("remote");
            apart(make_remote_objects);
        }
    }
}

/* A pause cannot start inside a no-stop section, so those instructions do not count. */
static void on_step(int number, siginfo_t *info, void *context) {
    (void)number, (void)info;
    if (is_stepping && (this_thread->no_stop || world_lock_is_mine() || steps_left--))
        return;
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
    if (is_stepping) {
        has_paused = true;
        ask(PAUSE);
    }
}

static void set_trap_flag(int number, siginfo_t *info, void *context) {
    (void)number, (void)info;
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] |= TRAP_FLAG;
}

static struct node *take(struct node **place) {
    return __atomic_exchange_n(place, NULL, __ATOMIC_RELAXED);
}

static struct node *holder_of_kind(int kind) {
    if (kind < 2)
        return kind ? take(&remote_holder) : root;
    return yak_new(kind == 2 ? control_node_type : node_type);
}

static struct node *value_of_kind(int kind) {
    if (kind == 3)
        return yak_new_array(node_type, 1);
    return kind ? yak_new(kind == 1 ? control_node_type : node_type) : take(&remote_value);
}

/* Afterwards only the stores hold the value. */
static NOINLINE_TEST void operate(int holder_kind, int value_kind) {
    is_stepping = true;
    raise(SIGUSR1);
    struct node *holder = holder_of_kind(holder_kind);
    struct node *value = value_of_kind(value_kind);
    value->value = 77;
    yak_store(&holder->left, value);
    yak_cas(&root->right, root->right, holder);
    is_stepping = false;
    remote_holder = remote_value = NULL;
}

/* Returns whether the operation had that many instructions. */
static bool pause_at(long step, int holder_kind, int value_kind) {
    ask(PREPARE);
    yak_epoch epoch = yak_epoch_start("stepped");
    keep_alive(new_node(0));
    keep_alive(yak_new(control_node_type));
    keep_alive(yak_new_array(node_type, 1));
    steps_left = step;
    has_paused = false;
    operate(holder_kind, value_kind);
    scrub_stack();
    ask(PREPARE);
    yak_epoch_end(epoch);
    yak_collect_minor();
    EXPECT(root->right->left->value == 77);
    return has_paused;
}

TEST_LOOP(a_pause_may_come_at_any_instruction, HOLDER_KINDS *VALUE_KINDS *PAUSE_KINDS) {
    start();
    root = new_node(0);
    yak_collect();
    yak_root_add(&remote_holder);
    yak_root_add(&remote_value);
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_step, .sa_flags = SA_SIGINFO}, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = set_trap_flag, .sa_flags = SA_SIGINFO},
              NULL);
    sem_init(&asked, 0, 0);
    sem_init(&answered, 0, 0);
    pause_kind = _i % PAUSE_KINDS;
    spawn(serve);
    long step = 0;
    while (pause_at(step, _i / PAUSE_KINDS % HOLDER_KINDS, _i / PAUSE_KINDS / HOLDER_KINDS))
        step++;
    ck_assert_int_gt(step, 40);
}

#endif
