#include "gc/finalizer_pressure.h"

#include "base/os.h"
#include "base/sandbox.h"
#include "stackscan/world.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/resource.h>

enum {
    BYTES_PER_FINALIZER = 1024,
    MOST_BETWEEN_CHECKS = 64,
    CHECKS_PER_MARGIN = 8
};

struct finalizer_counts finalizer_counts;
static ptrdiff_t waiting;

/* So many waiting finalizers count for nothing. The number grows with those that survive, or a
 * program that keeps millions would collect at every few thousand. */
static ptrdiff_t allowance;

/* Threads race for these, and any outcome will do. */
static struct {
    ptrdiff_t checks_due_in;
    unsigned halvings; /* of the margin, since collections have failed to restore it */
    bool is_short, has_collected;
} descriptors;

void finalizer_pressure_count(ptrdiff_t change) {
    ADD_RELAXED(waiting, change);
}

bool finalizer_pressure_any(void) {
    return LOAD_RELAXED(waiting);
}

size_t finalizer_pressure_bytes(void) {
    ptrdiff_t excess = LOAD_RELAXED(waiting) - LOAD_RELAXED(allowance);
    return excess > 0 ? (size_t)excess * BYTES_PER_FINALIZER : 0;
}

bool finalizer_pressure_wants_descriptors(void) {
    return LOAD_RELAXED(descriptors.is_short);
}

void finalizer_pressure_reset(bool is_major) {
    ASSERT(world_is_stopped);
    ptrdiff_t lasting = LOAD_RELAXED(waiting);
    STORE_RELAXED(allowance, lasting + lasting / 2);
    if (is_major && __atomic_exchange_n(&descriptors.is_short, false, __ATOMIC_RELAXED)) {
        STORE_RELAXED(descriptors.has_collected, true);
        STORE_RELAXED(descriptors.checks_due_in, 0);
    }
}

/* A new descriptor gets the lowest free number, so one that is open shows that the program has had
 * all those below it. */
static bool is_within(size_t margin, size_t limit) {
    return margin && fcntl((int)(limit - margin), F_GETFD) != -1;
}

/* The margin is half the limit at first. If a collection does not restore it, the program needs
 * those descriptors, and it is halved. */
static bool are_running_out(void) {
    PRESERVE_ERRNO;
    struct rlimit limits;
    if (getrlimit(RLIMIT_NOFILE, &limits) != 0)
        return false;
    size_t limit = min_size(limits.rlim_cur, INT_MAX);
    unsigned halvings = is_within(limit / 2, limit) ? LOAD_RELAXED(descriptors.halvings) : 0;
    bool is_short = is_within(limit / 2 >> halvings, limit);
    if (__atomic_exchange_n(&descriptors.has_collected, false, __ATOMIC_RELAXED) && is_short)
        is_short = is_within(limit / 2 >> ++halvings, limit);
    STORE_RELAXED(descriptors.halvings, halvings);
    size_t margin = limit / 2 >> halvings;
    STORE_RELAXED(
        descriptors.checks_due_in,
        (ptrdiff_t)min_size(margin ? margin / CHECKS_PER_MARGIN : limit, MOST_BETWEEN_CHECKS));
    return is_short;
}

void finalizer_pressure_check_descriptors(struct thread *self) {
    if (ADD_RELAXED(descriptors.checks_due_in, -1) <= 1 && !sandbox_is_programs_own() &&
        are_running_out())
        STORE_RELAXED(descriptors.is_short, true);
    if (!self || world_lock_is_mine() || !finalizer_pressure_wants_descriptors())
        return;
    no_pause_enter(self);
    allocator_retire_all_buffers(&self->allocator);
    no_pause_leave(self);
}
