/* The collector's own threads.
 *
 * The program did not ask for them, so they must never be in its way. Each exits when it is idle,
 * takes none of the program's signals, and can be told to exit at once: the kernel refuses some
 * calls to a process that has a second thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct service {
    const char *name;
    void (*run)(void);
    void (*wake)(void); /* ends any wait of `run`, which then asks service_must_exit */
};

/* Before the first start. glibc takes a thread's static thread-local variables out of its stack. */
void services_set_thread_local_size(size_t size);

/* Starts a thread that runs the service. False if the system refuses, between services_stop and
 * services_allow, and under the program's own filter: see Note [Filters]. It calls malloc, and so
 * is not for a stopped world. */
bool service_start(const struct service *service);

bool service_must_exit(void);

/* Returns once the kernel has forgotten every such thread. Hold no lock that they need. */
void services_stop(void);
void services_allow(void);

/* In the child. It also takes the place of services_allow. */
void services_forget_after_fork(void);
