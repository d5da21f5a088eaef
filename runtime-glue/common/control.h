/* The thread that answers `yak ctl`, `yak top` and a manager, if the options ask for it. It waits
 * for no client but one that swaps the process out, so none can hold up another, or the program. */
#pragma once

/* ---- The socket ---- */

/* Once the collector has started. A failure is a warning, and the program runs on unsteered. */
void control_start(void);

/* After services_allow: starts the thread again, if it had to exit. */
void control_resume(void);

void control_forget_after_fork(void);
