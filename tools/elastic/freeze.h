/* Holds the threads of another process still, by ptrace. Unlike SIGSTOP, that is not seen by its
 * parent, and cannot be undone by a stray SIGCONT. */
#pragma once

#include "tools/elastic/process.h"

struct frozen_thread {
    pid_t id;
    int signal_number; /* that it was about to take, or 0 */
};

typedef LIST(struct frozen_thread) frozen_list;

/* Adds every thread but one to the list. Returns 0 or an error number. After 0, the process is
 * killed if the caller exits before freeze_end. It waits as long as a thread takes to stop. */
int freeze_begin(frozen_list *frozen, pid_t pid, pid_t spared);

/* Call this now and then. A frozen process that is killed cannot be waited for until then. */
void freeze_reap(void);

void freeze_end(frozen_list *frozen);
