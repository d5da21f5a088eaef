/* Runs one program at a time, and passes on the signals that are sent to this process meanwhile. */
#pragma once

#include <stdbool.h>

struct child {
    char *const *command;
    void (*prepare)(void *context); /* in the child, before the exec; may be NULL */
    void *context;
    bool takes_streams; /* this process lets go of its input and output, so that their ends show */

    int status;
    int signal_seen; /* the last one that would have ended this process, or 0 */
    double wall_ns, peak_rss;
};

/* Exits, as a shell would, if the program cannot be run. */
void child_run(struct child *child);

/* Ends this process as the wait status says. */
_Noreturn void child_exit_like(int status);

/* "exit status 3" or "signal 11 (Segmentation fault)", as a new string. */
char *child_describe(int status);

/* A folder, at first empty, that is removed at exit with the files in it. */
const char *child_scratch_folder(void);

/* One more thing to clean up at exit, even one by child_exit_like, but not a child's. */
void child_at_exit(void (*clean_up)(void));
