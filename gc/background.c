#include "gc/background.h"

#include "base/options.h"
#include "base/os.h"
#include "base/service.h"
#include "gc/binding.h"
#include "gc/concurrent.h"
#include "gc/references.h"
#include "gc/survey.h"
#include "gc/workers.h"
#include "stackscan/world.h"

/* The most that is given back while a pause may be waiting. Less is not worth a thread. */
#define RELEASE_STEP (4 * MIB)

/* The last two belong to whoever does the background work, or holds it off. */
static struct {
    _Atomic bool is_wanted;
    uint64_t due_ns;
    size_t owed_bytes;
} scavenger;

static size_t surplus_bytes(void) {
    size_t resident = pool_used_bytes() + pool_spare_bytes();
    return min_size(pool_spare_bytes(), excess_of(resident, options.min_heap));
}

/* A background_fn. A worker that must exit gives back all that it can, as none may follow it. */
static uint64_t scavenge(void) {
    if (!scavenger.is_wanted)
        return WORKERS_DONE;
    uint64_t now_ns = os_now_ns();
    bool must_exit = service_must_exit();
    if (!scavenger.owed_bytes) {
        if (now_ns < scavenger.due_ns && !must_exit)
            return scavenger.due_ns - now_ns;
        scavenger.owed_bytes = must_exit ? SIZE_MAX : pool_idle_bytes();
        scavenger.due_ns = now_ns + options.release_delay_ms * NS_PER_MS;
    }
    size_t step = min_size(min_size(scavenger.owed_bytes, surplus_bytes()), RELEASE_STEP);
    size_t released = step ? pool_release(step) : 0;
    scavenger.owed_bytes = released ? scavenger.owed_bytes - released : 0;
    if (!scavenger.owed_bytes) {
        /* The flag is cleared first, so that a thread which frees pages now sees that or is seen. A
         * system that has refused, as it does for locked memory, would do so again. */
        scavenger.is_wanted = false;
        if (surplus_bytes() >= RELEASE_STEP && (released || !step) && !must_exit)
            scavenger.is_wanted = true;
    }
    return 0;
}

static uint64_t do_background_work(void) {
    bool has_worked = (binding.tidy && binding.tidy()) ||
                      (!service_must_exit() && (survey_step() || concurrent_step()));
    return has_worked ? 0 : scavenge();
}

/* A suspended thread may hold a lock that pthread_create needs, and only a holder of the world lock
 * can resume it. */
static bool start_workers(size_t count) {
    FOR_EACH_THREAD (thread)
        count = thread->is_suspended && !thread->is_gone ? 0 : count;
    return workers_start(count, do_background_work);
}

bool background_start_workers(void) {
    return options.gc_threads > 1 && start_workers(options.gc_threads - 1);
}

/* If no thread can be started, pages go back only as the program collects. */
void background_notice_free_pages(void) {
    if ((scavenger.is_wanted && workers_exist()) || world_lock_is_mine() ||
        surplus_bytes() < RELEASE_STEP)
        return;
    world_lock();
    workers_hold();
    if (!scavenger.is_wanted) {
        pool_idle_bytes();
        scavenger.due_ns = os_now_ns() + options.release_delay_ms * NS_PER_MS;
        scavenger.is_wanted = true;
    }
    bool has_worker = start_workers(1);
    while (!has_worker && !scavenge()) {
    }
    workers_release();
    workers_wake();
    world_unlock();
}

void background_forget_after_fork(void) {
    workers_forget_after_fork();
    survey_end();
    references_finish_clearing();
    if (gc_phase != PHASE_SWEEPING) {
        if (binding.cancel_increments)
            binding.cancel_increments();
        concurrent_end();
    }
    scavenger.is_wanted = false;
}
