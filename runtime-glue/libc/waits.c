/* The calls in which a thread counts as stopped: see Note [Waits].
 *
 * They are those that signal(7) says a handler ends with EINTR in spite of SA_RESTART, those that
 * it would cut short, and those in which idle workers sleep, which a pause then need not wake. */
#include "base/os.h"
#include "runtime-glue/libc/wrappers.h"
#include "stackscan/world.h"

#include <limits.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>

/* Every argument and result of these is an integer or a pointer, and on both architectures any such
 * call passes them as a call of this type does. */
typedef word waiting_fn(word, word, word, word, word, word, word);

typedef void vector_fn(const word *arguments, address_range_fn *visit, void *context);

/* ---- Where the kernel finds its buffers. They must not move while it uses them. ---- */

static void show_vector(const struct iovec *vector, size_t count, address_range_fn *visit,
                        void *context) {
    visit((uintptr_t)vector, (uintptr_t)(vector + min_size(count, IOV_MAX)), context);
}

static void show_message(const struct msghdr *message, address_range_fn *visit, void *context) {
    uintptr_t end = (uintptr_t)(message + 1);
    if (os_readable_end((uintptr_t)message, end) != end)
        return;
    visit((uintptr_t)message, end, context);
    show_vector(message->msg_iov, message->msg_iovlen, visit, context);
}

static void each_of_vector(const word *arguments, address_range_fn *visit, void *context) {
    show_vector((const struct iovec *)arguments[1], (unsigned)arguments[2], visit, context);
}

static void each_of_message(const word *arguments, address_range_fn *visit, void *context) {
    show_message((const struct msghdr *)arguments[1], visit, context);
}

static void each_of_messages(const word *arguments, address_range_fn *visit, void *context) {
    const struct mmsghdr *messages = (const struct mmsghdr *)arguments[1];
    for (size_t i = 0; i < min_size((unsigned)arguments[2], IOV_MAX); i++)
        show_message(&messages[i].msg_hdr, visit, context);
}

/* ---- Waiting ---- */

/* Also as a cancellation unwinds the call. A signal handler that throws has ended the wait itself.
 */
static void end_wait(const struct wait *wait) {
    struct thread *self = this_thread;
    if (self && self->wait == wait)
        world_leave_wait(self);
}

ALWAYS_INLINE word call_with(redirected_fn *real, const word *arguments) {
    return ((waiting_fn *)real)(arguments[0], arguments[1], arguments[2], arguments[3],
                                arguments[4], arguments[5], arguments[6]);
}

/* The frame of wait_in is scanned for the length of the wait, so its padding must hold no word that
 * an earlier call left there. This zeroes the stack where that frame will lie. */
static NOINLINE void zero_next_frame(void) {
    word dead[2 * sizeof(struct wait) / sizeof(word)] = {0};
    __asm__ volatile("" : : "m"(dead));
}

/* The copy of the arguments lies in the view, which keeps their objects in place. */
static NOINLINE word wait_in(redirected_fn *real, const word *arguments, vector_fn *each_vector) {
    __attribute__((cleanup(end_wait))) struct wait wait = {.each_vector = each_vector};
    memcpy(wait.arguments, arguments, sizeof wait.arguments);
    struct thread *self = wrappers_own_thread();
    if (self && world_may_wait(self)) {
        view_capture(&wait.view);
        world_enter_wait(self, &wait);
    }
    return call_with(real, wait.arguments);
}

/* Each with its number of arguments. Those that begin with _IO_ are how stdio reads and writes. */
#define EACH_WAIT(X)                                                                               \
    X(sleep, 1, NULL)                                                                              \
    X(usleep, 1, NULL)                                                                             \
    X(nanosleep, 2, NULL)                                                                          \
    X(clock_nanosleep, 4, NULL)                                                                    \
    X(thrd_sleep, 2, NULL)                                                                         \
    X(pause, 0, NULL)                                                                              \
    X(sigpause, 1, NULL)                                                                           \
    X(__xpg_sigpause, 1, NULL)                                                                     \
    X(sigsuspend, 1, NULL)                                                                         \
    X(sigwait, 2, NULL)                                                                            \
    X(sigwaitinfo, 2, NULL)                                                                        \
    X(sigtimedwait, 3, NULL)                                                                       \
    X(poll, 3, NULL)                                                                               \
    X(__poll_chk, 4, NULL)                                                                         \
    X(ppoll, 4, NULL)                                                                              \
    X(__ppoll_chk, 5, NULL)                                                                        \
    X(select, 5, NULL)                                                                             \
    X(pselect, 6, NULL)                                                                            \
    X(epoll_wait, 4, NULL)                                                                         \
    X(epoll_pwait, 5, NULL)                                                                        \
    X(epoll_pwait2, 5, NULL)                                                                       \
    X(read, 3, NULL)                                                                               \
    X(__read_chk, 4, NULL)                                                                         \
    X(readv, 3, each_of_vector)                                                                    \
    X(write, 3, NULL)                                                                              \
    X(writev, 3, each_of_vector)                                                                   \
    X(_IO_file_read, 3, NULL)                                                                      \
    X(_IO_file_write, 3, NULL)                                                                     \
    X(sendfile, 4, NULL)                                                                           \
    X(sendfile64, 4, NULL)                                                                         \
    X(splice, 6, NULL)                                                                             \
    X(accept, 3, NULL)                                                                             \
    X(accept4, 4, NULL)                                                                            \
    X(connect, 3, NULL)                                                                            \
    X(recv, 4, NULL)                                                                               \
    X(__recv_chk, 5, NULL)                                                                         \
    X(recvfrom, 6, NULL)                                                                           \
    X(__recvfrom_chk, 7, NULL)                                                                     \
    X(recvmsg, 3, each_of_message)                                                                 \
    X(recvmmsg, 5, each_of_messages)                                                               \
    X(send, 4, NULL)                                                                               \
    X(sendto, 6, NULL)                                                                             \
    X(sendmsg, 3, each_of_message)                                                                 \
    X(sendmmsg, 4, each_of_messages)                                                               \
    X(msgrcv, 5, NULL)                                                                             \
    X(msgsnd, 4, NULL)                                                                             \
    X(semop, 3, NULL)                                                                              \
    X(semtimedop, 4, NULL)                                                                         \
    X(aio_suspend, 3, NULL)                                                                        \
    X(tcdrain, 1, NULL)                                                                            \
    X(sem_wait, 1, NULL)                                                                           \
    X(sem_timedwait, 2, NULL)                                                                      \
    X(sem_clockwait, 3, NULL)                                                                      \
    X(pthread_cond_wait, 2, NULL)                                                                  \
    X(pthread_cond_timedwait, 3, NULL)                                                             \
    X(pthread_cond_clockwait, 4, NULL)                                                             \
    X(pthread_barrier_wait, 1, NULL)                                                               \
    X(pthread_join, 2, NULL)                                                                       \
    X(cnd_wait, 2, NULL)                                                                           \
    X(cnd_timedwait, 3, NULL)

#define AS_INDEX(name, count, each_vector) CALL_##name,
#define AS_REDIRECTION(name, count, each_vector) REDIRECTION(name)
#define AS_WRAPPER(name, count, each_vector)                                                       \
    static word wrap_##name(word a, word b, word c, word d, word e, word f, word g) {              \
        word arguments[SYSTEM_CALL_WORDS] = {a, b, c, d, e, f, g};                                 \
        for (size_t i = (count); i < SYSTEM_CALL_WORDS; i++)                                       \
            arguments[i] = 0;                                                                      \
        zero_next_frame();                                                                         \
        return wait_in(__atomic_load_n(&table[CALL_##name].real, __ATOMIC_ACQUIRE), arguments,     \
                       each_vector);                                                               \
    }

enum {
    EACH_WAIT(AS_INDEX) CALL_COUNT
};

static struct redirection table[CALL_COUNT];

/* The registers past a call's own arguments may hold stale addresses, and are left out. */
EACH_WAIT(AS_WRAPPER)

static struct redirection table[CALL_COUNT] = {EACH_WAIT(AS_REDIRECTION)};

const struct redirections wait_wrappers = {table, CALL_COUNT};

static bool is_wait(const word *words) {
    switch (words[0]) {
    case SYS_futex:
        return (words[2] & (word)FUTEX_CMD_MASK & UINT_MAX) == FUTEX_WAIT ||
               (words[2] & (word)FUTEX_CMD_MASK & UINT_MAX) == FUTEX_WAIT_BITSET;
#if defined(__x86_64__)
    case SYS_poll:
    case SYS_select:
    case SYS_epoll_wait:
    case SYS_pause:
#endif
    case SYS_nanosleep:
    case SYS_clock_nanosleep:
    case SYS_ppoll:
    case SYS_pselect6:
    case SYS_epoll_pwait:
    case SYS_rt_sigsuspend:
    case SYS_rt_sigtimedwait:
    case SYS_io_getevents:
    case SYS_io_pgetevents:
    case SYS_io_uring_enter:
#ifdef SYS_epoll_pwait2
    case SYS_epoll_pwait2:
#endif
#ifdef SYS_futex_waitv
    case SYS_futex_waitv:
#endif
    case SYS_read:
    case SYS_write:
    case SYS_sendto:
    case SYS_sendfile:
    case SYS_splice:
    case SYS_accept:
    case SYS_connect:
    case SYS_msgrcv:
    case SYS_msgsnd:
    case SYS_semop:
    case SYS_recvfrom:
    case SYS_accept4:
    case SYS_semtimedop:
        return true;
    default:
        return false;
    }
}

/* NULL unless the call is a wait with buffers that its arguments do not point at. */
static vector_fn *vector_fn_for(word number) {
    if (number == SYS_readv || number == SYS_writev)
        return each_of_vector;
    if (number == SYS_recvmsg || number == SYS_sendmsg)
        return each_of_message;
    return number == SYS_recvmmsg || number == SYS_sendmmsg ? each_of_messages : NULL;
}

/* The words of a call by number begin with that number. */
static void each_by_number(const word *words, address_range_fn *visit, void *context) {
    vector_fn_for(words[0])(words + 1, visit, context);
}

long waits_make_system_call(redirected_fn *real, const word words[SYSTEM_CALL_WORDS]) {
    zero_next_frame();
    if (vector_fn_for(words[0]))
        return (long)wait_in(real, words, each_by_number);
    return (long)(is_wait(words) ? wait_in(real, words, NULL) : call_with(real, words));
}
