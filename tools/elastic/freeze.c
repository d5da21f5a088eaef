#include "tools/elastic/freeze.h"

#include "base/os.h"

#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#define POLL_NS (NS_PER_MS / 10)

enum {
    EVENT_SHIFT = 16 /* in the status of a stop: see ptrace(2) */
};

static bool is_among(const frozen_list *frozen, pid_t id) {
    for (size_t i = 0; i < frozen->count; i++)
        if (frozen->items[i].id == id)
            return true;
    return false;
}

/* A traced thread stays in the list of threads until its tracer has waited for it. */
static bool has_exited(pid_t pid, pid_t id) {
    char state = process_read_thread(pid, id).state;
    if (state == 'Z')
        waitpid(id, NULL, __WALL | WNOHANG);
    return !state || state == 'Z' || state == 'X';
}

/* A thread that is exiting may yet write to memory, so it is waited for too. */
static int freeze_thread(frozen_list *frozen, pid_t pid, pid_t id) {
    if (ptrace(PTRACE_SEIZE, id, 0L, 0L) != 0) {
        int error = errno;
        return has_exited(pid, id) ? 0 : error;
    }
    ptrace(PTRACE_INTERRUPT, id, 0L, 0L);
    for (int status; !has_exited(pid, id); os_sleep_ns(POLL_NS))
        if (waitpid(id, &status, __WALL | WNOHANG) == id && WIFSTOPPED(status)) {
            int signal_number = status >> EVENT_SHIFT ? 0 : WSTOPSIG(status);
            LIST_PUSH(frozen, ((struct frozen_thread){id, signal_number}));
            break;
        }
    return 0;
}

/* Until it is frozen a thread may start others, so the list is read until it has no new one. A main
 * thread that has exited stays in it. */
int freeze_begin(frozen_list *frozen, pid_t pid, pid_t spared) {
    size_t first = frozen->count;
    int error = 0;
    for (bool has_new = true; !error && has_new;) {
        id_list threads = process_list_threads(pid);
        has_new = false;
        for (size_t i = 0; !error && i < threads.count; i++) {
            pid_t id = threads.items[i];
            if (id == spared || is_among(frozen, id) || (id == pid && has_exited(pid, id)))
                continue;
            error = freeze_thread(frozen, pid, id);
            has_new = true;
        }
        free(threads.items);
    }
    for (size_t i = first; !error && i < frozen->count; i++)
        ptrace(PTRACE_SETOPTIONS, frozen->items[i].id, 0L, (long)PTRACE_O_EXITKILL);
    return error;
}

void freeze_reap(void) {
    while (waitpid(-1, NULL, __WALL | WNOHANG) > 0) {
    }
}

void freeze_end(frozen_list *frozen) {
    for (size_t i = 0; i < frozen->count; i++)
        ptrace(PTRACE_DETACH, frozen->items[i].id, 0L, (long)frozen->items[i].signal_number);
    free(frozen->items);
    *frozen = (frozen_list){0};
}
