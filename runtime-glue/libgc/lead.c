/* The marker takes rounds, each from fresh seeds, until the last one found little. The major
 * collection follows at once, or when the heap has overdrawn its target. */
#include "runtime-glue/libgc/lead.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/background.h"
#include "gc/concurrent.h"
#include "gc/events.h"
#include "gc/limits.h"
#include "gc/pause.h"
#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/mode.h"
#include "runtime-glue/libgc/pacing.h"
#include "runtime-glue/libgc/seeds.h"
#include "stackscan/world.h"

enum {
    LEAD_SCALE = 256,
    MARGIN_SHARE = 8, /* of the headroom, at either end of which no marking starts */
    MOST_ROUNDS = 3,
    FORGIVEN_LOSSES = 2,
    MOST_BACKOFF = 5,   /* a trial every 32 major collections */
    OVERDRAFT_SHARE = 4 /* of the headroom or the live data, while the marker is behind */
};

/* A pause marks this much in well under a millisecond. */
#define LITTLE_BYTES (512 * KIB)

/* Written under the lock, as is the next. */
static struct {
    bool is_declined; /* no round is to start before the next cycle, or one is starting */
    bool had_epoch;
    size_t share;  /* what is allocated while a byte is marked, out of LEAD_SCALE */
    size_t losses; /* markings in a row that did not pay */
    size_t majors_to_trial;
} lead = {.share = LEAD_SCALE / 4};

/* The one that is under way. */
static struct marking {
    unsigned rounds;
    size_t started_at, seeded_at;     /* occupied bytes, at the first round and the latest */
    size_t first_black, black_before; /* after the first, and before the latest */
    uint64_t started_ns, paused_ns;
} marking;

/* The threshold is read afresh, since the program may ask for a larger heap at any time. */
static size_t headroom(void) {
    return excess_of(pacing_threshold(), pacing_survivors());
}

static bool is_time_to_start(void) {
    size_t live = pacing_survivors();
    size_t expected = live ? live : pacing_target() / 2;
    size_t needed = expected / LEAD_SCALE * LOAD_RELAXED(lead.share);
    size_t margin = headroom() / MARGIN_SHARE;
    size_t ahead = min_size(max_size(needed, margin), (MARGIN_SHARE - 1) * margin);
    return expected >= options.concurrent_from && !limits_are_managed() &&
           (options.stress || pacing_load() + ahead >= pacing_threshold());
}

/* What was made since the seeds were taken may be known to the roots alone. */
static bool wants_another_round(void) {
    return LOAD_RELAXED(marking.rounds) < MOST_ROUNDS &&
           usage_occupied_bytes() > LOAD_RELAXED(marking.seeded_at) + LITTLE_BYTES &&
           concurrent_black_bytes() > LOAD_RELAXED(marking.black_before) + LITTLE_BYTES;
}

bool lead_is_due(void) {
    if (LOAD_RELAXED(lead.is_declined))
        return false;
    return background_is_marking() ? background_has_caught_up() : is_time_to_start();
}

bool lead_has_run_out(void) {
    if (!background_is_marking())
        return pacing_is_due(0);
    return (background_has_caught_up() && !wants_another_round()) ||
           pacing_is_due(min_size(headroom(), pacing_survivors()) / OVERDRAFT_SHARE);
}

static void note_round(void) {
    if (!background_is_marking()) {
        STORE_RELAXED(marking.rounds, 0);
        marking.started_at = usage_occupied_bytes();
        marking.started_ns = events_now_ns();
        marking.paused_ns = 0;
    } else if (marking.rounds == 1) {
        marking.first_black = concurrent_black_bytes();
    }
    STORE_RELAXED(marking.rounds, marking.rounds + 1);
    STORE_RELAXED(marking.seeded_at, usage_occupied_bytes());
    STORE_RELAXED(marking.black_before, concurrent_black_bytes());
}

NOINLINE void lead_start_round(struct thread *self) {
    if (world_lock_is_mine() || __atomic_exchange_n(&lead.is_declined, true, __ATOMIC_RELAXED))
        return;
    PRESERVE_ERRNO;
    yak_event event = {.kind = YAK_EVENT_MARK};
    struct stack_view view;
    view_capture(&view);
    world_lock(self, &view);
    bool starts = !GC_dont_gc && !mode_forbids_partial() &&
                  (background_is_marking() ||
                   (is_time_to_start() && (options.stress || mode_wants_major()))) &&
                  background_prepare();
    if (starts) {
        note_round();
        seeds_take(self, &event);
        marking.paused_ns += events_now_ns() - event.start_ns;
        STORE_RELAXED(lead.is_declined, !background_is_marking());
    }
    world_unlock();
    if (starts)
        pause_finish(&event);
}

/* ---- The cycle that ends the marking ---- */

/* A marking that is cut short still shows how early to start. */
struct head_start lead_finish(bool is_used) {
    if (!background_is_marking())
        return (struct head_start){0};
    size_t black = concurrent_black_bytes();
    size_t allocated = excess_of(usage_occupied_bytes(), marking.started_at);
    size_t share = black ? min_size(allocated * LEAD_SCALE / black, 4 * LEAD_SCALE) : 0;
    STORE_RELAXED(lead.share, max_size(share, lead.share - lead.share / 4));
    if (!is_used)
        return (struct head_start){0};
    size_t found_so_far = background_has_caught_up() ? black : SIZE_MAX;
    return (struct head_start){
        .is_used = true,
        .work_ns = background_work_ns(),
        .running_ns = excess_of(events_now_ns() - marking.started_ns, marking.paused_ns),
        .allocated_bytes = allocated,
        .first_bytes = marking.rounds == 1 ? found_so_far : marking.first_black};
}

/* The marker must have had a processor to itself, and have spared the pause more than the seeds and
 * the sifting added. The tracer is about twice as quick as it, on each of its threads. */
static bool has_paid(const struct head_start *used, uint64_t sift_ns) {
    uint64_t spared_ns = excess_of(used->work_ns, sift_ns) / 2;
    return 2 * used->work_ns >= used->running_ns &&
           spared_ns >= sift_ns + marking.paused_ns * options.gc_threads;
}

/* The end of an epoch would undo the marking. Stress is for finding faults in it. */
void lead_after_cycle(yak_event_kind kind, const struct head_start *head_start, uint64_t sift_ns) {
    if (head_start->is_used && !options.stress) {
        lead.losses = has_paid(head_start, sift_ns)
                          ? 0
                          : min_size(lead.losses + 1, FORGIVEN_LOSSES + MOST_BACKOFF);
        lead.majors_to_trial =
            lead.losses > FORGIVEN_LOSSES ? 1U << (lead.losses - FORGIVEN_LOSSES) : 0;
    } else if (kind == YAK_EVENT_MAJOR && lead.majors_to_trial) {
        lead.majors_to_trial--;
    }
    bool is_epoch = kind == YAK_EVENT_EPOCH;
    STORE_RELAXED(lead.is_declined, is_epoch || lead.had_epoch || lead.majors_to_trial);
    lead.had_epoch = is_epoch;
}
