/* Note [Stopping]. Each change of a thread's state has one party that may make it.
 *
 *   the leader of the pause                 the thread itself
 *   RUNNING -> ASKED, then prompts it       ASKED -> STOPPED, after it has set its view
 *   BLOCKED -> HELD                         RUNNING -> BLOCKED, after it has set its view or wait
 *   STOPPED -> RESUMED, at the end          BLOCKED -> RUNNING
 *   HELD -> BLOCKED, at the end             HELD -> STOPPED, when it wants to come back
 *                                           RESUMED -> RUNNING
 *
 * The state is the truth and the signal only a prompt, so a late or stray one does nothing, and a
 * lost one is sent again. In a no-pause section the handler returns at once, and the thread finds
 * ASKED on its way out. A leader waits for RESUMED to end, which lets a thread make progress
 * between pauses that come back to back.
 *
 * A signal takes tens of microseconds to arrive, so the write barrier doubles as a safepoint poll.
 * The leader hides its tags, which takes the next store to the slow path, where the thread finds
 * ASKED. The signal follows if the thread does not poll soon, or did not last time.
 *
 * A thread that is stopped, or waits for the world lock, has every signal blocked. The program's
 * handlers could move a reference behind the tracer's back, and a cancellation would unwind it. */
#include "stackscan/world.h"

#include "base/event_count.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "base/sanitizer.h"
#include "stackscan/stack.h"
#include "stackscan/stop_signal.h"

#include <string.h>

/* Longer than a short pause, and about what a sleep and a wake cost. */
#define SPIN_NS UINT64_C(50000)
#define POLL_NS UINT64_C(8000)
#define LOCK_SPINS 64
#define GRACE_NS UINT64_C(50000)
#define FIRST_RESEND_NS (20 * NS_PER_MS)
#define PATIENCE_NS (5 * NS_PER_SECOND)

bool world_gate_is_shut;
THREAD_LOCAL struct yak_inline_critical yak_inline_critical;

static struct {
    pthread_mutex_t lock;
    struct event_count arrivals; /* a thread left ASKED or RESUMED */
    struct event_count releases; /* a pause ended, or the gate opened */
    bool is_stopping;            /* under the lock: every thread has been asked to stop */
    uint64_t poll_end_ns;        /* likewise: when those that have not polled get a signal, or 0 */
} world = {.lock = PTHREAD_MUTEX_INITIALIZER};

static enum thread_state state_of(const struct thread *thread) {
    return __atomic_load_n(&thread->state, __ATOMIC_SEQ_CST);
}

static bool change_state(struct thread *thread, enum thread_state from, enum thread_state to) {
    return __atomic_compare_exchange_n(&thread->state, &from, to, false, __ATOMIC_SEQ_CST,
                                       __ATOMIC_SEQ_CST);
}

/* Spinning helps only if the thread that is waited for has a processor. */
static uint64_t spin_ns(void) {
    return LOAD_RELAXED(thread_count) <= options_processor_count ? SPIN_NS : 0;
}

static void wait_for_resume(struct thread *self) {
    for (;;) {
        uint32_t seen = event_count_read(&world.releases);
        if (change_state(self, THREAD_RESUMED, THREAD_RUNNING))
            break;
        event_count_wait(&world.releases, seen, spin_ns(), 0);
    }
    event_count_signal(&world.arrivals);
}

/* Every signal must be blocked or deferred, and the state ASKED. */
static void stop_at(struct thread *self, const struct stack_view *view) {
    stack_set_view(self, view);
    __atomic_store_n(&self->state, THREAD_STOPPED, __ATOMIC_SEQ_CST);
    event_count_signal(&world.arrivals);
    wait_for_resume(self);
}

void world_want_safepoint(const struct thread *self) {
    STORE_RELAXED(yak_inline_critical.wants_safepoint, true);
    void (*prompt)(void) = LOAD_RELAXED(self->prompt);
    if (prompt)
        prompt();
}

bool world_has_critical_thread(void) {
    if (!world_lock_is_mine())
        return yak_is_critical();
    FOR_EACH_THREAD (thread)
        if (!thread->is_gone && LOAD_RELAXED(thread->critical->is_open))
            return true;
    return false;
}

/* The kernel has saved every register, and kept the red zone, between this frame and the
 * interrupted one, so the view takes them in. */
static void on_stop_signal(const ucontext_t *context) {
    struct thread *self = this_thread;
    if (!self || LOAD_RELAXED(self->no_pause) || state_of(self) != THREAD_ASKED)
        return;
    PRESERVE_ERRNO;
    if (yak_is_critical()) {
        world_want_safepoint(self);
        return;
    }
    if (LOAD_RELAXED(self->is_in_grace)) {
        STORE_RELAXED(self->wants_new_signal, true);
        event_count_signal(&world.arrivals);
        return;
    }
    struct stack_view view;
    view_capture(&view);
    view.low = (uintptr_t)__builtin_frame_address(0);
    memset(view.registers, 0, sizeof view.registers);
    STORE_RELAXED(self->missed_poll, true);
    struct signal_stack before = stack_enter_handler(self, context);
    stop_at(self, &view);
    self->signal_stack = before;
}

static void defer_signal(struct thread *self, enum no_pause reason) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    STORE_RELAXED(self->no_pause, reason);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* The leader sends its signal before it ends the pause. So the last system call here also takes
 * that signal, which could else interrupt a wait that follows. The next pause may be asking by the
 * time that the signal is no longer deferred. */
NOINLINE void world_yield(struct thread *self) {
    struct stack_view view;
    view_capture(&view);
    uint64_t mask = os_block_signals();
    do {
        defer_signal(self, NO_PAUSE_ARRIVING);
        if (state_of(self) == THREAD_ASKED) {
            STORE_RELAXED(self->missed_poll, false);
            stop_at(self, &view);
        }
        defer_signal(self, NO_PAUSE_NONE);
    } while (state_of(self) == THREAD_ASKED);
    os_restore_signals(mask);
}

NOINLINE void world_poll(struct thread *self) {
    if (yak_is_critical())
        world_want_safepoint(self);
    else
        world_yield(self);
}

void world_enter_blocking(struct thread *self, const struct stack_view *view) {
    ASSERT(!lock_state.in_no_pause_section);
    for (bool is_blocked = false; !is_blocked;) {
        defer_signal(self, NO_PAUSE_ARRIVING);
        stack_set_view(self, view);
        is_blocked = change_state(self, THREAD_RUNNING, THREAD_BLOCKED);
        defer_signal(self, NO_PAUSE_NONE);
        if (!is_blocked)
            world_yield(self);
    }
}

static NOINLINE void wait_until_released(struct thread *self) {
    uint64_t mask = os_block_signals();
    while (!change_state(self, THREAD_BLOCKED, THREAD_RUNNING))
        if (change_state(self, THREAD_HELD, THREAD_STOPPED)) {
            wait_for_resume(self);
            break;
        }
    os_restore_signals(mask);
}

void world_leave_blocking(struct thread *self) {
    if (!change_state(self, THREAD_BLOCKED, THREAD_RUNNING))
        wait_until_released(self);
}

static bool is_running(enum thread_state state) {
    return state == THREAD_RUNNING || state == THREAD_ASKED;
}

static void set_wait(struct thread *self, const struct wait *wait) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    STORE_RELAXED(self->wait, wait);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

bool world_may_wait(const struct thread *self) {
    return !lock_state.world_lock_depth && !LOAD_RELAXED(self->no_pause) && !self->wait &&
           !yak_is_critical() && is_running(state_of(self));
}

void world_enter_wait(struct thread *self, const struct wait *wait) {
    if (unlikely(sanitizer_is_present))
        self->fake_stack = sanitizer_fake_stack();
    set_wait(self, wait);
    while (!change_state(self, THREAD_RUNNING, THREAD_BLOCKED))
        world_yield(self);
}

void world_leave_wait(struct thread *self) {
    world_leave_blocking(self);
    set_wait(self, NULL);
}

struct interrupted_wait world_interrupt_wait(struct thread *self) {
    struct interrupted_wait interrupted = {self->wait, self->wait && !is_running(state_of(self))};
    if (interrupted.was_blocked)
        world_leave_blocking(self);
    set_wait(self, NULL);
    return interrupted;
}

void world_resume_wait(struct thread *self, struct interrupted_wait interrupted) {
    if (interrupted.was_blocked)
        world_enter_wait(self, interrupted.wait);
    else
        set_wait(self, interrupted.wait);
}

int world_init(void) {
    return stop_signal_init(on_stop_signal);
}

/* Most holders only look something up, so it pays to spin first. A thread that was suspended while
 * it waited must not sit on the lock. */
static NOINLINE void wait_for_lock(struct thread *self, const struct stack_view *view) {
    for (int i = 0; i < LOCK_SPINS; i++, cpu_relax())
        if (pthread_mutex_trylock(&world.lock) == 0)
            return;
    if (!self) {
        pthread_mutex_lock(&world.lock);
        return;
    }
    struct stack_view own_view;
    view_capture(&own_view);
    uint64_t mask = os_block_signals();
    for (bool locked = false; !locked; world_leave_blocking(self)) {
        world_enter_blocking(self, view ? view : &own_view);
        pthread_mutex_lock(&world.lock);
        locked = !self->is_suspended;
        if (!locked)
            pthread_mutex_unlock(&world.lock);
    }
    lock_state.world_lock_depth = 1; /* before a signal handler can run */
    os_restore_signals(mask);
}

void world_lock_at(struct thread *self, const struct stack_view *view) {
    ASSERT(self == this_thread && !lock_state.in_no_pause_section);
    unsigned depth = lock_state.world_lock_depth;
    if (!depth && pthread_mutex_trylock(&world.lock) != 0)
        wait_for_lock(self, view);
    lock_state.world_lock_depth = depth + 1;
    if (view)
        stack_set_view(self, view);
}

void world_lock(void) {
    world_lock_at(this_thread, NULL);
}

void world_unlock(void) {
    ASSERT(world_lock_is_mine());
    if (--lock_state.world_lock_depth == 0)
        pthread_mutex_unlock(&world.lock);
}

void world_unlock_with_grace(struct thread *self) {
    STORE_RELAXED(self->is_in_grace, true);
    world_unlock();
    STORE_RELAXED(self->is_in_grace, false);
}

/* A thread that attached in its last destructor has exited unnoticed. It stays suspended. */
static void send_signal(struct thread *thread) {
    if (stop_signal_send(thread))
        return;
    thread->is_gone = thread->is_suspended = true;
    __atomic_store_n(&thread->state, THREAD_HELD, __ATOMIC_SEQ_CST);
    event_count_signal(&world.arrivals);
}

static void resend_if_wanted(struct thread *thread) {
    if (__atomic_exchange_n(&thread->wants_new_signal, false, __ATOMIC_SEQ_CST)) {
        os_sleep_ns(GRACE_NS);
        send_signal(thread);
    }
}

/* The signal is sent again at ever longer intervals. */
static void wait_while_in(struct thread *thread, enum thread_state state) {
    uint64_t start_ns = 0;
    uint64_t resend_after_ns = FIRST_RESEND_NS;
    for (bool has_warned = false;;) {
        uint32_t seen = event_count_read(&world.arrivals);
        if (state_of(thread) != state)
            return;
        resend_if_wanted(thread);
        start_ns = start_ns ? start_ns : os_now_ns();
        uint64_t waited_ns = os_now_ns() - start_ns;
        if (waited_ns >= resend_after_ns) {
            resend_after_ns = waited_ns + min_size(waited_ns, NS_PER_SECOND);
            if (state == THREAD_ASKED)
                send_signal(thread);
        }
        if (waited_ns >= PATIENCE_NS && !has_warned) {
            report_warning("still waiting for thread %d to stop: does it block signal %d, or wait "
                           "in a critical section?",
                           thread->kernel_id, stop_signal_number());
            has_warned = true;
        }
        event_count_wait(&world.arrivals, seen, spin_ns(), resend_after_ns - waited_ns);
    }
}

/* Returns whether the thread has yet to stop. */
static bool ask_to_stop(struct thread *thread) {
    for (;;) {
        wait_while_in(thread, THREAD_RESUMED);
        if (change_state(thread, THREAD_BLOCKED, THREAD_HELD)) {
            if (thread->wait)
                thread->view = thread->wait->view;
            return false;
        }
        if (change_state(thread, THREAD_RUNNING, THREAD_ASKED))
            return true;
    }
}

static bool answers_poll(const struct thread *thread) {
    return tags_exist() && !LOAD_RELAXED(thread->missed_poll);
}

/* Only a thread that is about to stop changes its missed_poll, so each that has yet to stop is
 * in just one of the two groups. */
static void signal_those_asked(bool were_polled) {
    FOR_EACH_THREAD (thread)
        if (answers_poll(thread) == were_polled && state_of(thread) == THREAD_ASKED)
            send_signal(thread);
}

bool world_request_stop(const struct thread *self) {
    ASSERT(world_lock_is_mine());
    bool any_running = false;
    FOR_EACH_THREAD (thread)
        if (thread != self && !thread->is_suspended && !world.is_stopping)
            any_running |= ask_to_stop(thread);
    world.is_stopping = true;
    if (any_running && tags_exist()) {
        tags_hide(true);
        world.poll_end_ns = os_now_ns() + POLL_NS;
    }
    if (any_running)
        signal_those_asked(false);
    return any_running;
}

static void prompt_all(const struct thread *self) {
    world_request_stop(self);
    if (!world.poll_end_ns)
        return;
    FOR_EACH_THREAD (thread)
        while (state_of(thread) == THREAD_ASKED && answers_poll(thread) &&
               os_now_ns() < world.poll_end_ns)
            cpu_relax();
    world.poll_end_ns = 0;
    signal_those_asked(true);
}

bool world_stop_within(const struct thread *self, uint64_t patience_ns) {
    prompt_all(self);
    uint64_t deadline = 0;
    FOR_EACH_THREAD (thread)
        for (uint32_t seen;
             seen = event_count_read(&world.arrivals), state_of(thread) == THREAD_ASKED;) {
            uint64_t now = os_now_ns();
            deadline = deadline ? deadline : now + patience_ns;
            if (now >= deadline)
                return false;
            resend_if_wanted(thread);
            event_count_wait(&world.arrivals, seen, spin_ns(), deadline - now);
        }
    return true;
}

void world_stop(const struct thread *self) {
    prompt_all(self);
    FOR_EACH_THREAD (thread)
        wait_while_in(thread, THREAD_ASKED);
    if (tags_are_hidden()) /* or the barrier's cache line would be taken from every reader */
        tags_hide(false);
    world_is_stopped = true;
}

static void release(struct thread *thread) {
    if (!change_state(thread, THREAD_HELD, THREAD_BLOCKED))
        GUARANTEE(change_state(thread, THREAD_STOPPED, THREAD_RESUMED));
}

void world_resume(const struct thread *self) {
    ASSERT(world_lock_is_mine() && world_is_stopped);
    world_is_stopped = false;
    world.is_stopping = false;
    FOR_EACH_THREAD (thread)
        if (thread != self && !thread->is_suspended)
            release(thread);
    event_count_signal(&world.releases);
}

void world_suspend_thread(struct thread *thread) {
    ASSERT(world_lock_is_mine());
    if (thread->is_suspended)
        return;
    if (ask_to_stop(thread))
        send_signal(thread);
    wait_while_in(thread, THREAD_ASKED);
    thread->is_suspended = true;
}

void world_unsuspend_thread(struct thread *thread) {
    if (!thread->is_suspended || thread->is_gone)
        return;
    thread->is_suspended = false;
    release(thread);
    event_count_signal(&world.releases);
}

/* Each side writes its flag before it reads the other's, so one of them sees the other. */
void world_shut_gate(const struct thread *self) {
    ASSERT(world_lock_is_mine());
    __atomic_store_n(&world_gate_is_shut, true, __ATOMIC_SEQ_CST);
    FOR_EACH_THREAD (thread)
        while (thread != self &&
               __atomic_load_n(&thread->no_pause, __ATOMIC_SEQ_CST) == NO_PAUSE_SECTION)
            os_sleep_ns(SPIN_NS);
}

void world_open_gate(void) {
    __atomic_store_n(&world_gate_is_shut, false, __ATOMIC_SEQ_CST);
    event_count_signal(&world.releases);
}

/* The thread that shut it gets here from a fork handler of the program's. */
void world_wait_at_gate(struct thread *self) {
    while (!world_lock_is_mine()) {
        uint32_t seen = event_count_read(&world.releases);
        if (!__atomic_load_n(&world_gate_is_shut, __ATOMIC_SEQ_CST))
            return;
        no_pause_leave(self);
        event_count_wait(&world.releases, seen, 0, 0);
        __atomic_store_n(&self->no_pause, NO_PAUSE_SECTION, __ATOMIC_SEQ_CST);
        lock_state.in_no_pause_section = IS_CHECKED;
    }
}
