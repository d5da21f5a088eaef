#include "base/service.h"

#include "base/options.h"
#include "base/os.h"
#include "base/sandbox.h"

#include <pthread.h>
#include <signal.h>
#include <string.h>

#define STACK_BYTES MIB
#define POLL_NS (NS_PER_MS / 20)

/* After this long, the id of a thread that has finished may be another's. */
#define EXIT_NS (5 * NS_PER_SECOND)

enum {
    SLOT_COUNT = 300 /* more than the most markers and the other services */
};

/* No lock is taken, since a thread may be stopped while it starts a service. */
static struct slot {
    const struct service *service; /* NULL for a free cell */
    int thread_id;
    uint64_t finished_ns; /* 0 while it runs */
} slots[SLOT_COUNT];

static unsigned stop_count;
static size_t stack_size = STACK_BYTES;

void services_set_thread_local_size(size_t size) {
    stack_size = STACK_BYTES + round_up(size, os_page_size());
}

bool service_must_exit(void) {
    return __atomic_load_n(&stop_count, __ATOMIC_SEQ_CST);
}

static void *run_service(void *context) {
    struct slot *slot = context;
    const struct service *service = LOAD_RELAXED(slot->service);
    STORE_RELAXED(slot->thread_id, os_thread_id());
    pthread_setname_np(pthread_self(), service->name);
    service->run();
    __atomic_store_n(&slot->finished_ns, os_now_ns(), __ATOMIC_RELEASE);
    return NULL;
}

/* Frees the slot if its thread is gone, and returns the service that it still has, or NULL. */
static const struct service *reap(struct slot *slot) {
    uint64_t finished_ns = __atomic_load_n(&slot->finished_ns, __ATOMIC_ACQUIRE);
    if (finished_ns &&
        (os_now_ns() - finished_ns > EXIT_NS ||
         os_signal_thread(LOAD_RELAXED(slot->thread_id), 0) != 0) &&
        __atomic_compare_exchange_n(&slot->finished_ns, &finished_ns, 0, false, __ATOMIC_SEQ_CST,
                                    __ATOMIC_SEQ_CST))
        __atomic_store_n(&slot->service, NULL, __ATOMIC_SEQ_CST);
    return __atomic_load_n(&slot->service, __ATOMIC_SEQ_CST);
}

static struct slot *take_slot(const struct service *service) {
    for (struct slot *slot = slots; slot < slots + SLOT_COUNT; slot++) {
        const struct service *none = NULL;
        if (!reap(slot) && __atomic_compare_exchange_n(&slot->service, &none, service, false,
                                                       __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST))
            return slot;
    }
    return NULL;
}

/* The new thread inherits the caller's mask. The caller stays open to the stop signal, since a
 * stopped thread may hold a lock that it waits for here. */
static bool create_thread(struct slot *slot) {
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    if (options.stop_signal)
        sigdelset(&all, (int)options.stop_signal);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, stack_size);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    bool is_created = pthread_create(&(pthread_t){0}, &attributes, run_service, slot) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return is_created;
}

/* The slot is taken before the count is read, so services_stop either sees it or is seen. */
bool service_start(const struct service *service) {
    PRESERVE_ERRNO;
    struct slot *slot = sandbox_is_programs_own() ? NULL : take_slot(service);
    bool is_started = slot && !service_must_exit() && create_thread(slot);
    if (slot && !is_started)
        __atomic_store_n(&slot->service, NULL, __ATOMIC_SEQ_CST);
    return is_started;
}

void services_stop(void) {
    __atomic_fetch_add(&stop_count, 1, __ATOMIC_SEQ_CST);
    for (struct slot *slot = slots; slot < slots + SLOT_COUNT; slot++)
        for (const struct service *service; (service = reap(slot)); os_sleep_ns(POLL_NS))
            service->wake();
}

void services_allow(void) {
    __atomic_fetch_sub(&stop_count, 1, __ATOMIC_SEQ_CST);
}

void services_forget_after_fork(void) {
    memset(slots, 0, sizeof slots);
    stop_count = 0;
}
