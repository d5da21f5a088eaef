/* What /proc tells of a process: see proc(5). One that has gone has no threads and no memory. */
#pragma once

#include "tools/support/memory.h"

#include <stdbool.h>
#include <sys/types.h>

struct thread_status {
    char state; /* as ps shows it, or 0 */
    bool is_collectors;
};

typedef LIST(pid_t) id_list;

/* The caller frees the items of these two. */
id_list process_list_all(void);
id_list process_list_threads(pid_t pid);

struct thread_status process_read_thread(pid_t pid, pid_t thread_id);
double process_rss(pid_t pid);

/* The processors that it could use at this moment. The collector's threads take any that are idle,
 * so they count only while the program waits for them. */
double process_load(pid_t pid);
