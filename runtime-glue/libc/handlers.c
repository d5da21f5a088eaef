/* The program's signal handlers, each of which runs inside one of the collector's. That ends a
 * wait for its length (see Note [Waits]), and notes an alternate stack (see Note [Stacks]). The
 * program is shown only its own. */
#include "base/options.h"
#include "base/os.h"
#include "runtime-glue/libc/wrappers.h"
#include "stackscan/stack.h"
#include "stackscan/stop_signal.h"
#include "stackscan/world.h"

#include <signal.h>
#include <string.h>

typedef void handler_with_context_fn(int number, siginfo_t *info, void *context);

#define EACH_INSTALLER(X)                                                                          \
    X(signal) X(bsd_signal) X(ssignal) X(sysv_signal) X(__sysv_signal) X(sigset)
#define AS_INDEX(name) CALL_##name,

enum {
    CALL_sigaction,
    EACH_INSTALLER(AS_INDEX) CALL_COUNT
};

static struct redirection table[CALL_COUNT];

/* By signal. There are two, so that a signal that comes while one kind replaces the other still
 * gives its handler what that expects. */
static sighandler_t from_signal[NSIG];
static handler_with_context_fn *from_sigaction[NSIG];
static bool lacks_siginfo[NSIG];

/* With SS_AUTODISARM, only the context of the program's signal tells of the alternate stack. So the
 * stop signal is held back from the start of a handler there until that stack has been noted. */
static bool defers_stop[NSIG];

static void set_stop_signal_in(sigset_t *set, bool is_member) {
    uint64_t bits;
    uint64_t bit = UINT64_C(1) << (stop_signal_number() - 1);
    memcpy(&bits, set, sizeof bits); /* sigaddset refuses glibc's own signals */
    bits = is_member ? bits | bit : bits & ~bit;
    memcpy(set, &bits, sizeof bits);
}

/* The handler may end the thread's attachment, or go on as another thread's fiber. */
static void run_handler(handler_with_context_fn *handler, int number, siginfo_t *info,
                        ucontext_t *context) {
    struct thread *self = wrappers_own_thread();
    struct interrupted_wait interrupted = {0};
    struct signal_stack before = {0};
    if (self) {
        interrupted = world_interrupt_wait(self);
        before = context ? stack_enter_handler(self, context) : self->signal_stack;
    }
    if (context && LOAD_RELAXED(defers_stop[number]))
        stop_signal_mask(SIG_UNBLOCK);
    handler(number, info, context);
    if (!self || this_thread != self)
        return;
    world_resume_wait(self, interrupted);
    /* This frame is still on that stack. The return from the signal restores the mask. */
    if (context && LOAD_RELAXED(defers_stop[number]))
        stop_signal_mask(SIG_BLOCK);
    self->signal_stack = before;
}

/* A handler of one argument ignores the others, on both architectures. */
static void on_signal(int number) {
    run_handler((handler_with_context_fn *)(redirected_fn *)LOAD_RELAXED(from_signal[number]),
                number, NULL, NULL);
}

static void on_signal_with_context(int number, siginfo_t *info, void *context) {
    run_handler(LOAD_RELAXED(from_sigaction[number]), number, info, context);
}

static bool is_wrapper(sighandler_t handler) {
    return handler == on_signal ||
           (redirected_fn *)handler == (redirected_fn *)on_signal_with_context;
}

static bool should_wrap(int number, sighandler_t handler) {
    return number > 0 && number < NSIG && (size_t)number != options.stop_signal &&
           handler != SIG_DFL && handler != SIG_IGN && handler != SIG_HOLD && handler != SIG_ERR &&
           !is_wrapper(handler);
}

/* What the program last installed for one signal. */
struct installed {
    sighandler_t from_signal, from_sigaction;
    bool lacks_siginfo;
};

static struct installed installed_for(int number) {
    if (number <= 0 || number >= NSIG)
        return (struct installed){0};
    return (struct installed){LOAD_RELAXED(from_signal[number]),
                              (sighandler_t)(redirected_fn *)LOAD_RELAXED(from_sigaction[number]),
                              LOAD_RELAXED(lacks_siginfo[number])};
}

static sighandler_t unwrap(sighandler_t handler, struct installed installed) {
    if (!is_wrapper(handler))
        return handler;
    return handler == on_signal ? installed.from_signal : installed.from_sigaction;
}

static int wrap_sigaction(int number, const struct sigaction *action, struct sigaction *old) {
    struct installed installed = installed_for(number);
    struct sigaction wrapped;
    if (action && should_wrap(number, action->sa_handler)) {
        STORE_RELAXED(from_sigaction[number], action->sa_sigaction);
        STORE_RELAXED(lacks_siginfo[number], !(action->sa_flags & SA_SIGINFO));
        wrapped = *action;
        wrapped.sa_sigaction = on_signal_with_context;
        wrapped.sa_flags |= SA_SIGINFO;
        if (action->sa_flags & SA_ONSTACK) {
            STORE_RELAXED(defers_stop[number], true);
            set_stop_signal_in(&wrapped.sa_mask, true);
        }
        action = &wrapped;
    }
    if (REAL(sigaction)(number, action, old) != 0)
        return -1;
    if (old && old->sa_sigaction == on_signal_with_context && installed.lacks_siginfo)
        old->sa_flags &= ~SA_SIGINFO;
    if (old && old->sa_sigaction == on_signal_with_context && old->sa_flags & SA_ONSTACK)
        set_stop_signal_in(&old->sa_mask, false);
    if (old)
        old->sa_handler = unwrap(old->sa_handler, installed);
    return 0;
}

static sighandler_t install(const struct redirection *call, int number, sighandler_t handler) {
    struct installed installed = installed_for(number);
    if (should_wrap(number, handler)) {
        STORE_RELAXED(from_signal[number], handler);
        handler = on_signal;
    }
    return unwrap(((__typeof__(signal) *)call->real)(number, handler), installed);
}

#define AS_WRAPPER(name)                                                                           \
    static sighandler_t wrap_##name(int number, sighandler_t handler) {                            \
        return install(&table[CALL_##name], number, handler);                                      \
    }

EACH_INSTALLER(AS_WRAPPER)

static struct redirection table[CALL_COUNT] = {REDIRECTION(sigaction) EACH_INSTALLER(REDIRECTION)};

const struct redirections handler_wrappers = {table, CALL_COUNT};

void handlers_wrap_existing(void) {
    PRESERVE_ERRNO;
    for (int number = 1; REAL(sigaction) && number < NSIG; number++) {
        struct sigaction action;
        if (REAL(sigaction)(number, NULL, &action) == 0 && should_wrap(number, action.sa_handler))
            wrap_sigaction(number, &action, NULL);
    }
}
