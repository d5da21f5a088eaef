/* The thread that premarks. It works only between pauses, and exits when it is no longer needed. A
 * pause may do some of its work for it.
 *
 * All but the first two are called under the world lock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Any thread may ask, at any time. Having caught up, it has left the collection little to do. */
bool background_is_marking(void);
bool background_has_caught_up(void);

/* Between these the thread does nothing and holds no lock. They nest. */
void background_hold(void);
void background_release(void);

/* Before a pause that may start the marking, since it may start the thread. False if it cannot. */
bool background_prepare(void);

/* The rest is for a stopped world. */

/* Starts the marking unless it is under way, or has it take another round. Seeds may follow if it
 * returns true. */
bool background_mark(void);

/* Does the thread's work for that long, or until little is left. */
void background_assist(uint64_t most_ns);

/* The processor time that the thread has spent on the marking that is under way. */
uint64_t background_work_ns(void);

/* Before a major collection: whether what was premarked can be used. */
bool background_is_usable(void);

/* After one, or in place of one. */
void background_end(void);

void background_forget_after_fork(void);
