#include "gc/scavenger.h"

#include "base/event_count.h"
#include "base/options.h"
#include "base/os.h"
#include "base/service.h"
#include "stackscan/world.h"

/* The most that is given back while others wait for the locks. */
#define RELEASE_STEP (4 * MIB)

static bool is_running;
static struct event_count alarm_clock;

static size_t spare_bytes(void) {
    size_t resident = pool_used_bytes() + pool_spare_bytes();
    return min_size(pool_spare_bytes(), excess_of(resident, options.min_heap));
}

/* The world lock keeps forks and pauses away from the pool's lock. */
static size_t idle_bytes(void) {
    world_lock(NULL, NULL);
    size_t idle = pool_idle_bytes();
    world_unlock();
    return idle;
}

static bool release(size_t bytes) {
    for (size_t done = 0; bytes - done >= heap.page_size;) {
        world_lock(NULL, NULL);
        size_t released = pool_release(min_size(bytes - done, RELEASE_STEP));
        world_unlock();
        if (!released)
            return false;
        done += released;
    }
    return true;
}

static bool should_start(void) {
    return spare_bytes() >= RELEASE_STEP && !LOAD_RELAXED(is_running) &&
           !__atomic_exchange_n(&is_running, true, __ATOMIC_SEQ_CST);
}

/* Told to exit, it gives back all that it can, since no thread may follow it. */
static void scavenge(void) {
    bool can_release = true;
    do {
        idle_bytes();
        uint32_t seen = event_count_read(&alarm_clock);
        if (!service_must_exit())
            event_count_wait(&alarm_clock, seen, 0, options.release_delay_ms * NS_PER_MS);
        bool must_exit = service_must_exit();
        size_t idle = must_exit ? SIZE_MAX : idle_bytes();
        can_release = release(min_size(idle, spare_bytes())) && !must_exit;
        __atomic_store_n(&is_running, false, __ATOMIC_SEQ_CST);
    } while (can_release && should_start());
}

static void wake(void) {
    event_count_signal(&alarm_clock);
}

static const struct service scavenger = {"yak-scavenger", scavenge, wake};

/* With no thread, pages go back only as the program collects. */
static void scavenge_in_passing(void) {
    static uint64_t last_ns;
    if (os_now_ns() - last_ns < options.release_delay_ms * NS_PER_MS)
        return;
    last_ns = os_now_ns();
    world_exclude_pauses();
    pool_release(min_size(pool_idle_bytes(), spare_bytes()));
    world_allow_pauses();
}

void scavenger_notice_free_pages(void) {
    if (world_lock_is_mine() || !should_start() || service_start(&scavenger))
        return;
    scavenge_in_passing();
    __atomic_store_n(&is_running, false, __ATOMIC_SEQ_CST);
}

void scavenger_forget_after_fork(void) {
    is_running = false;
}
