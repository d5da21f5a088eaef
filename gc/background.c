#include "gc/background.h"

#include "base/event_count.h"
#include "base/options.h"
#include "base/os.h"
#include "base/service.h"
#include "gc/concurrent.h"

enum {
    MOST_PASSES = 4, /* over the dirty cards, in a round */
    FEW_CARDS = 256
};

#define IDLE_LIFE_NS NS_PER_SECOND
#define HOLD_SPIN_NS UINT64_C(20000)

static struct background {
    pthread_mutex_t lock; /* the thread's while it works, and the holder's meanwhile */
    struct event_count releases;
    unsigned holds;
    bool is_alive, is_marking, has_caught_up, has_had_round;
    bool is_waiting; /* in the middle of its work */
    uint64_t needed_ns;
    uint64_t work_ns; /* of processor time on this marking, up to the thread's last rest */
    uint64_t serial;  /* changes when the marking starts and ends */
} background = {.lock = PTHREAD_MUTEX_INITIALIZER};

bool background_is_marking(void) {
    return LOAD_RELAXED(background.is_marking);
}

bool background_has_caught_up(void) {
    return LOAD_RELAXED(background.has_caught_up);
}

void background_hold(void) {
    if (__atomic_fetch_add(&background.holds, 1, __ATOMIC_SEQ_CST))
        return;
    for (uint64_t start = 0; pthread_mutex_trylock(&background.lock) != 0; cpu_relax()) {
        start = start ? start : os_now_ns();
        if (os_now_ns() - start > HOLD_SPIN_NS) {
            pthread_mutex_lock(&background.lock);
            return;
        }
    }
}

void background_release(void) {
    if (LOAD_RELAXED(background.holds) > 1) {
        __atomic_fetch_sub(&background.holds, 1, __ATOMIC_SEQ_CST);
        return;
    }
    bool has_work = (background.is_marking && !background.has_caught_up) || background.is_waiting;
    __atomic_store_n(&background.holds, 0, __ATOMIC_SEQ_CST);
    pthread_mutex_unlock(&background.lock);
    if (has_work)
        event_count_signal(&background.releases);
}

/* ---- The thread ---- */

static void count_work(void) {
    static THREAD_LOCAL uint64_t counted_ns;
    uint64_t used_ns = os_thread_cpu_ns();
    background.work_ns += used_ns - counted_ns;
    counted_ns = used_ns;
}

static void sleep_unlocked(void) {
    count_work();
    uint32_t seen = event_count_read(&background.releases);
    pthread_mutex_unlock(&background.lock);
    event_count_wait(&background.releases, seen, 0, IDLE_LIFE_NS);
    pthread_mutex_lock(&background.lock);
}

/* Lets a pause by. False if the work in hand is no longer wanted. */
static bool may_go_on(uint64_t serial) {
    while (LOAD_RELAXED(background.holds)) {
        background.is_waiting = true;
        sleep_unlocked();
        background.is_waiting = false;
    }
    return serial == background.serial && !concurrent_is_spoilt() && !service_must_exit();
}

static bool drain(uint64_t serial) {
    while (may_go_on(serial))
        if (!concurrent_advance())
            return true;
    return false;
}

/* Returns the number of cards. */
static size_t take_pass(uint64_t serial) {
    size_t cards = 0;
    for (size_t number = 0; number < heap_page_count() && drain(serial); number++)
        cards += concurrent_revisit_page(number);
    return drain(serial) ? cards : 0;
}

static void take_passes(uint64_t serial) {
    size_t cards = SIZE_MAX;
    for (size_t pass = 0, before = SIZE_MAX;
         pass < MOST_PASSES && cards > FEW_CARDS && (pass < 2 || cards < before - before / 4);
         pass++) {
        before = cards;
        cards = take_pass(serial);
    }
}

/* Sifting costs as much however little has changed, so only the first round, the long one, does. */
static void take_round(uint64_t serial) {
    bool is_first = !background.has_had_round;
    background.has_had_round = true;
    for (size_t number = 0; number < heap_page_count() && may_go_on(serial); number++)
        concurrent_seed_page(number);
    if (drain(serial) && (is_first || !heap.is_conservative))
        take_passes(serial);
    if (serial == background.serial)
        STORE_RELAXED(background.has_caught_up, true);
}

/* If it has to exit early, the collection takes over what is left. */
static void work(void) {
    pthread_mutex_lock(&background.lock);
    for (;;) {
        may_go_on(background.serial);
        if (background.is_marking && !background.has_caught_up) {
            take_round(background.serial);
        } else if (os_now_ns() - background.needed_ns < IDLE_LIFE_NS && !service_must_exit()) {
            sleep_unlocked();
        } else {
            break;
        }
    }
    background.is_alive = false;
    count_work();
    pthread_mutex_unlock(&background.lock);
}

static void wake(void) {
    event_count_signal(&background.releases);
}

static const struct service marker = {"yak-premarker", work, wake};

/* ---- Its orders ---- */

bool background_prepare(void) {
    background_hold();
    background.needed_ns = os_now_ns();
    if (!background.is_alive && options.gc_threads > 1)
        background.is_alive = service_start(&marker);
    bool is_alive = background.is_alive;
    background_release();
    return is_alive;
}

bool background_mark(void) {
    if (!background.is_alive)
        return false;
    if (!background.is_marking) {
        if (!concurrent_begin())
            return false;
        background.serial++;
        background.has_had_round = false;
        background.work_ns = 0;
        STORE_RELAXED(background.is_marking, true);
    }
    STORE_RELAXED(background.has_caught_up, false);
    return true;
}

void background_assist(uint64_t most_ns) {
    uint64_t deadline = os_now_ns() + most_ns;
    while (!concurrent_is_spoilt() && concurrent_advance() && os_now_ns() < deadline) {
    }
}

uint64_t background_work_ns(void) {
    return background.work_ns;
}

bool background_is_usable(void) {
    return background.is_marking && !concurrent_is_spoilt();
}

void background_end(void) {
    if (!background.is_marking)
        return;
    concurrent_end();
    background.serial++;
    STORE_RELAXED(background.is_marking, false);
    STORE_RELAXED(background.has_caught_up, false);
}

void background_forget_after_fork(void) {
    if (background.is_marking)
        concurrent_end();
    background = (struct background){.lock = PTHREAD_MUTEX_INITIALIZER};
}
