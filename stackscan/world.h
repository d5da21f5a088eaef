/* Stopping the world, and keeping it from being stopped. The leader of a pause is the mutator that
 * stops the others. base/locks.h has the rules for locks. */
#pragma once

#include "base/locks.h"
#include "stackscan/thread.h"

/* Readies the stop signal. Reports a failure and returns -1. */
int world_init(void);

/* Any thread may take the lock, even before the collector has started. The second also sets the
 * view by which the calling thread's own pause will scan it. */
void world_lock(void);
void world_lock_at(struct thread *self, const struct stack_view *view);
void world_unlock(void);

/* The same, but a pause that was waiting for the lock lets the thread run on for a moment first. */
void world_unlock_with_grace(struct thread *self);

/* Under the world lock. `self` is the calling thread, or NULL if that is not attached. */
void world_stop(const struct thread *self);

/* Begins a stop, which world_stop must complete. Returns whether there is a thread to wait for. */
bool world_request_stop(const struct thread *self);

/* Begins a stop, and says whether it was complete in time. world_stop must follow either way. */
bool world_stop_within(const struct thread *self, uint64_t patience_ns);

void world_resume(const struct thread *self);

/* Under the world lock: keeps one thread stopped until further notice. To suspend itself, a thread
 * enters blocking first, and leaves it once it has given up the lock. */
void world_suspend_thread(struct thread *thread);
void world_unsuspend_thread(struct thread *thread);

/* Between these, the thread counts as stopped at `view` and gets no signal. */
void world_enter_blocking(struct thread *self, const struct stack_view *view);
void world_leave_blocking(struct thread *self);

/* Note [Waits]. A signal would end a sleep, a poll or a timed wait with EINTR. So a thread is
 * blocked for the length of such a call, and a pause leaves it be. The program knows nothing of
 * this, and its signal handlers may use the heap or jump out of the call. Each of them therefore
 * interrupts the wait first, and resumes it if it returns.
 *
 * A handler may come between any two steps of these. The wait is set before the thread is blocked,
 * and the leader takes the view from there, so that no stop in between can overwrite it. */
bool world_may_wait(const struct thread *self); /* false inside the collector */
void world_enter_wait(struct thread *self, const struct wait *wait);
void world_leave_wait(struct thread *self);

struct interrupted_wait {
    const struct wait *wait; /* NULL if there was none */
    bool was_blocked;
};

struct interrupted_wait world_interrupt_wait(struct thread *self);
void world_resume_wait(struct thread *self, struct interrupted_wait interrupted);

/* Under the world lock, around a fork. While the gate is shut no other thread is in a no-pause
 * section. None is stopped or signalled for that. */
void world_shut_gate(const struct thread *self);
void world_open_gate(void);

extern HIDDEN bool world_gate_is_shut;

void world_wait_at_gate(struct thread *self);

/* The slow path of a safepoint: stops the calling thread, if a pause is waiting for it. */
void world_yield(struct thread *self);

/* Note [Critical sections]. A thread in one answers the stop signal and the barrier's poll by
 * noting that a safepoint is wanted, and stops when the program reaches one. The section is closed
 * for the length of that stop. So one that is open in a stopped world belongs to a thread that had
 * to stop elsewhere, and whose frames may hold the only reference to a precise object. */

/* world_yield, but in a critical section world_want_safepoint. */
void world_poll(struct thread *self);
void world_want_safepoint(const struct thread *self);

/* In a stopped world, or else of the calling thread alone. */
bool world_has_critical_thread(void);

/* Whether a pause is waiting for the calling thread to stop. */
static inline bool world_awaits(const struct thread *self) {
    return LOAD_RELAXED(self->state) == THREAD_ASKED;
}

/* No pause can begin between these two. They do not nest. */
static inline void no_pause_enter(struct thread *self) {
    ASSERT(self == this_thread && !lock_state.in_no_pause_section);
    if (IS_CHECKED)
        lock_state.in_no_pause_section = true;
    __atomic_store_n(&self->no_pause, NO_PAUSE_SECTION, __ATOMIC_SEQ_CST);
    if (unlikely(__atomic_load_n(&world_gate_is_shut, __ATOMIC_SEQ_CST)))
        world_wait_at_gate(self);
}

static inline void no_pause_leave(struct thread *self) {
    if (IS_CHECKED)
        lock_state.in_no_pause_section = false;
    __atomic_store_n(&self->no_pause, NO_PAUSE_NONE, __ATOMIC_RELEASE);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    if (unlikely(world_awaits(self)))
        world_poll(self);
}

/* Keeps pauses out, for any thread: a no-pause section if it is attached, else the world lock. */
static inline void world_exclude_pauses(void) {
    if (likely(this_thread))
        no_pause_enter(this_thread);
    else
        world_lock();
}

static inline void world_allow_pauses(void) {
    if (likely(this_thread))
        no_pause_leave(this_thread);
    else
        world_unlock();
}
