#include "gc/workers.h"

#include "base/event_count.h"
#include "base/locks.h"
#include "base/os.h"
#include "base/service.h"
#include "gc/survey.h"
#include "heap/invariants.h"

/* Exiting also lets a process end whose own threads have all called pthread_exit. */
#define IDLE_LIFE_NS NS_PER_SECOND
/* About what it costs to sleep and be woken. */
#define SPIN_NS UINT64_C(50000)

static struct workers {
    pthread_mutex_t lock; /* for the fields down to `alive` */
    void (*task)(void *context);
    void *context;
    background_fn *background;
    uint64_t last_needed_ns;
    _Atomic size_t alive, working;
    struct event_count calls, departures;
    pthread_mutex_t background_lock; /* held during background work, or to keep it from running */
    _Atomic unsigned holds;
} workers = {.lock = PTHREAD_MUTEX_INITIALIZER, .background_lock = PTHREAD_MUTEX_INITIALIZER};

/* Returns whether there was a task. */
static bool run_task(void) {
    leaf_lock(&workers.lock);
    void (*task)(void *) = workers.task;
    void *context = workers.context;
    workers.working += task != NULL;
    leaf_unlock(&workers.lock);
    if (task) {
        task(context);
        workers.working--;
        event_count_signal(&workers.departures);
    }
    return task;
}

/* Returns how long to sleep. A worker that is kept from the work cannot tell that there is none. */
static uint64_t run_background(void) {
    if (workers.holds || pthread_mutex_trylock(&workers.background_lock) != 0)
        return IDLE_LIFE_NS / 8;
    uint64_t sleep_ns = 0;
    while (!sleep_ns && !workers.holds)
        sleep_ns = LOAD_RELAXED(workers.background)();
    pthread_mutex_unlock(&workers.background_lock);
    return sleep_ns ? sleep_ns : IDLE_LIFE_NS / 8;
}

static bool exits(bool is_done) {
    leaf_lock(&workers.lock);
    bool is_idle = is_done && os_now_ns() - workers.last_needed_ns >= IDLE_LIFE_NS;
    bool will_exit = is_idle || service_must_exit();
    workers.alive -= will_exit;
    leaf_unlock(&workers.lock);
    return will_exit;
}

static void work(void) {
    for (;;) {
        uint32_t seen = event_count_read(&workers.calls);
        bool had_task = run_task();
        uint64_t sleep_ns = run_background();
        if (exits(sleep_ns == WORKERS_DONE))
            return;
        event_count_wait(&workers.calls, seen, had_task ? SPIN_NS : 0,
                         min_size(sleep_ns, IDLE_LIFE_NS));
    }
}

void workers_wake(void) {
    event_count_signal(&workers.calls);
}

bool workers_start(size_t count, background_fn *background) {
    static const struct service worker = {"yak-worker", work, workers_wake};
    ASSERT(world_lock_is_mine() && !world_is_stopped);
    STORE_RELAXED(workers.background, background);
    leaf_lock(&workers.lock);
    workers.last_needed_ns = os_now_ns();
    while (workers.alive < count && service_start(&worker))
        workers.alive++;
    bool any = workers.alive;
    leaf_unlock(&workers.lock);
    return any;
}

bool workers_exist(void) {
    return workers.alive;
}

static void set_task(void (*task)(void *), void *context) {
    ASSERT(world_is_stopped && workers.holds);
    leaf_lock(&workers.lock);
    workers.task = task;
    workers.context = context;
    workers.last_needed_ns = os_now_ns();
    leaf_unlock(&workers.lock);
}

void workers_call(void (*task)(void *context), void *context) {
    set_task(task, context);
    workers_wake();
}

void workers_dismiss(void) {
    set_task(NULL, NULL);
    for (uint32_t seen; seen = event_count_read(&workers.departures), workers.working;)
        event_count_wait(&workers.departures, seen, SPIN_NS, 0);
}

void workers_hold(void) {
    if (workers.holds++)
        return;
    for (uint64_t start_ns = os_now_ns(); os_now_ns() - start_ns < SPIN_NS; cpu_relax())
        if (pthread_mutex_trylock(&workers.background_lock) == 0)
            return;
    pthread_mutex_lock(&workers.background_lock);
}

void workers_release(void) {
    ASSERT(workers.holds);
    if (workers.holds == 1)
        pthread_mutex_unlock(&workers.background_lock);
    if (!--workers.holds && (gc_phase == PHASE_MARKING || survey_state() == SURVEY_RUNNING))
        workers_wake();
}

void workers_forget_after_fork(void) {
    workers = (struct workers){.lock = PTHREAD_MUTEX_INITIALIZER,
                               .background_lock = PTHREAD_MUTEX_INITIALIZER};
}
