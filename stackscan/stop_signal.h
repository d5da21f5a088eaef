/* The signal that prompts a running thread to stop.
 *
 * Note [Stop signal]. Programs block, wait for and catch every signal that they can name. glibc
 * keeps one from them, by which setuid reaches all threads (see nptl(7)): it is in no full set, and
 * pthread_sigmask and sigaction refuse it. The collector shares that one. It is a real-time signal,
 * so each that is sent is delivered. A thread takes as many for its own as the collector has sent
 * it, and passes the others on to glibc's handler. Which is which does not matter.
 *
 * With the stop_signal option it is an ordinary signal, which the program must leave alone. */
#pragma once

#include "stackscan/thread.h"

#include <ucontext.h>

/* `handler` will run with every signal blocked. Reports a failure and returns -1. */
int stop_signal_init(void (*handler)(const ucontext_t *context));

/* On the thread itself, under the world lock: once it is linked, and before it is destroyed. */
void stop_signal_open(struct thread *self);
void stop_signal_close(void);

/* Under the world lock. False if the thread no longer exists. */
bool stop_signal_send(struct thread *thread);

int stop_signal_number(void);

/* SIG_BLOCK or SIG_UNBLOCK, for the calling thread. With the second, one that is pending arrives.
 */
void stop_signal_mask(int how);
