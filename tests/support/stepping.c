#include "tests/support/stepping.h"

#include "stackscan/world.h"
#include "tests/support/native.h"

#include <semaphore.h>
#include <signal.h>
#include <ucontext.h>

#ifdef CAN_STEP

enum {
    TRAP_FLAG = 0x100
};

static void (*run_errand)(enum errand errand);
static enum errand next_errand;
static sem_t asked, answered;
static long steps_left;
static volatile int is_stepping, has_paused;

static void ask(enum errand errand) {
    next_errand = errand;
    sem_post(&asked);
    while (sem_wait(&answered) != 0) {
    }
}

static void serve(void) {
    for (;; sem_post(&answered)) {
        while (sem_wait(&asked) != 0) {
        }
        run_errand(next_errand);
    }
}

/* A pause cannot start inside a no-pause section, so those instructions do not count. */
static void on_step(int number, siginfo_t *info, void *context) {
    (void)number, (void)info;
    if (is_stepping && (this_thread->no_pause || world_lock_is_mine() || steps_left--))
        return;
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
    if (is_stepping) {
        has_paused = true;
        ask(ERRAND_PAUSE);
    }
}

static void set_trap_flag(int number, siginfo_t *info, void *context) {
    (void)number, (void)info;
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] |= TRAP_FLAG;
}

void stepping_start(void (*run)(enum errand errand)) {
    run_errand = run;
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_step, .sa_flags = SA_SIGINFO}, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = set_trap_flag, .sa_flags = SA_SIGINFO},
              NULL);
    sem_init(&asked, 0, 0);
    sem_init(&answered, 0, 0);
    spawn(serve);
}

void stepping_prepare(void) {
    ask(ERRAND_PREPARE);
}

bool stepping_pause_at(long steps, void (*body)(void)) {
    steps_left = steps;
    has_paused = false;
    is_stepping = true;
    scrub_stack();
    raise(SIGUSR1);
    body();
    is_stepping = false;
    return has_paused;
}

#endif
