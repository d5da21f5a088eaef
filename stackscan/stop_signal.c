#include "stackscan/stop_signal.h"

#include "base/options.h"
#include "base/os.h"
#include "base/report.h"

#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef void signal_fn(int number, siginfo_t *info, void *context);

/* As the kernel has it, on both architectures. */
struct kernel_action {
    signal_fn *handler;
    unsigned long flags;
    void (*restorer)(void);
    uint64_t mask;
};

static void (*on_stop)(const ucontext_t *context);
static signal_fn *glibcs_handler;

/* Unlike this_thread, it is set in a blocking section too. */
static THREAD_LOCAL struct thread *receiver;

int stop_signal_number(void) {
    return options.stop_signal ? (int)options.stop_signal : OS_SETXID_SIGNAL;
}

static void on_own_signal(int number, siginfo_t *info, void *context) {
    (void)number, (void)info;
    on_stop(context);
}

static void on_shared_signal(int number, siginfo_t *info, void *context) {
    if (!receiver || !__atomic_load_n(&receiver->signals_sent, __ATOMIC_SEQ_CST)) {
        glibcs_handler(number, info, context);
        return;
    }
    __atomic_fetch_sub(&receiver->signals_sent, 1, __ATOMIC_SEQ_CST);
    on_stop(context);
}

/* glibc installs its handler once, as it creates the first thread, and so must come first. Ours
 * stays off the alternate stack, since the scan starts at its frame. */
static void share_with_glibc(void) {
    PRESERVE_ERRNO;
    struct kernel_action action = {0};
    syscall(SYS_rt_sigaction, OS_SETXID_SIGNAL, NULL, &action, sizeof action.mask);
    if (!(action.flags & SA_SIGINFO))
        report_fatal("cannot stop threads: glibc has no handler for signal %d. Name another in "
                     "YAK_STOP_SIGNAL",
                     OS_SETXID_SIGNAL);
    glibcs_handler = action.handler;
    action.handler = on_shared_signal;
    action.flags = (action.flags & ~(unsigned long)SA_ONSTACK) | SA_RESTART;
    action.mask = UINT64_MAX;
    syscall(SYS_rt_sigaction, OS_SETXID_SIGNAL, &action, NULL, sizeof action.mask);
}

int stop_signal_init(void (*handler)(const ucontext_t *context)) {
    on_stop = handler;
#ifdef __SANITIZE_THREAD__
    /* The sanitizer must know of a handler whose code it has instrumented. */
    options.stop_signal = options.stop_signal ? options.stop_signal : SIGPWR;
#endif
    struct sigaction action = {.sa_sigaction = on_own_signal, .sa_flags = SA_SIGINFO | SA_RESTART};
    memset(&action.sa_mask, 0xff, sizeof action.sa_mask); /* sigfillset spares libc's own */
    if (options.stop_signal && sigaction((int)options.stop_signal, &action, NULL) != 0)
        return report_error("bad option stop_signal (YAK_STOP_SIGNAL): cannot catch signal %zu: %s",
                            options.stop_signal, strerror(errno));
    return 0;
}

void stop_signal_mask(int how) {
    uint64_t mask = UINT64_C(1) << (stop_signal_number() - 1);
    syscall(SYS_rt_sigprocmask, how, &mask, NULL, sizeof mask);
}

void stop_signal_open(struct thread *self) {
    ASSERT(world_lock_is_mine());
    receiver = self;
    stop_signal_mask(SIG_UNBLOCK);
}

void stop_signal_close(void) {
    if (LOAD_RELAXED(receiver->signals_sent))
        stop_signal_mask(SIG_UNBLOCK);
    receiver = NULL;
}

bool stop_signal_send(struct thread *thread) {
    ASSERT(world_lock_is_mine());
    if (!options.stop_signal && !glibcs_handler)
        share_with_glibc();
    __atomic_fetch_add(&thread->signals_sent, !options.stop_signal, __ATOMIC_SEQ_CST);
    int error;
    while ((error = os_signal_thread(thread->kernel_id, stop_signal_number())) == EAGAIN)
        os_sleep_ns(NS_PER_MS); /* the queue of real-time signals is full */
    if (error && error != ESRCH)
        report_fatal("cannot stop thread %d: error %d", thread->kernel_id, error);
    return !error;
}
