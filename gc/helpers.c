#include "gc/helpers.h"

#include "base/event_count.h"
#include "base/options.h"
#include "base/os.h"
#include "base/service.h"

#include <pthread.h>

/* Exiting also lets a process end whose own threads have all called pthread_exit. */
#define IDLE_LIFE_NS NS_PER_SECOND
#define NEXT_STEP_SPIN_NS UINT64_C(50000)
#define DISMISS_SPIN_NS UINT64_C(50000)

static struct crew {
    pthread_mutex_t lock;
    struct event_count calls, departures;
    void (*task)(void *context); /* NULL between calls */
    void *context;
    uint64_t last_needed_ns;
    size_t alive, working;
} crew = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void help(void) {
    pthread_mutex_lock(&crew.lock);
    while (crew.task ||
           (os_now_ns() - crew.last_needed_ns < IDLE_LIFE_NS && !service_must_exit())) {
        uint32_t seen = event_count_read(&crew.calls);
        void (*task)(void *) = crew.task;
        void *context = crew.context;
        if (task)
            __atomic_fetch_add(&crew.working, 1, __ATOMIC_RELAXED);
        pthread_mutex_unlock(&crew.lock);
        if (task) {
            task(context);
            __atomic_fetch_sub(&crew.working, 1, __ATOMIC_RELEASE);
            event_count_signal(&crew.departures);
        }
        event_count_wait(&crew.calls, seen, task ? NEXT_STEP_SPIN_NS : 0, IDLE_LIFE_NS);
        pthread_mutex_lock(&crew.lock);
    }
    crew.alive--;
    pthread_mutex_unlock(&crew.lock);
}

static void wake(void) {
    event_count_signal(&crew.calls);
}

static const struct service helper = {"yak-marker", help, wake};

bool helpers_prepare(void) {
    pthread_mutex_lock(&crew.lock);
    crew.last_needed_ns = os_now_ns();
    while (crew.alive + 1 < options.gc_threads && service_start(&helper))
        crew.alive++;
    bool any = crew.alive;
    pthread_mutex_unlock(&crew.lock);
    return any;
}

static void set_task(void (*task)(void *), void *context) {
    pthread_mutex_lock(&crew.lock);
    crew.task = task;
    crew.context = context;
    crew.last_needed_ns = os_now_ns();
    pthread_mutex_unlock(&crew.lock);
}

void helpers_call(void (*task)(void *context), void *context) {
    set_task(task, context);
    event_count_signal(&crew.calls);
}

void helpers_dismiss(void) {
    set_task(NULL, NULL);
    for (;;) {
        uint32_t seen = event_count_read(&crew.departures);
        if (!__atomic_load_n(&crew.working, __ATOMIC_ACQUIRE))
            return;
        event_count_wait(&crew.departures, seen, DISMISS_SPIN_NS, 0);
    }
}

void helpers_forget_after_fork(void) {
    crew = (struct crew){.lock = PTHREAD_MUTEX_INITIALIZER};
}
