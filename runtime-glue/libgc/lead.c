#include "runtime-glue/libgc/lead.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/background.h"
#include "gc/guards.h"
#include "gc/limits.h"
#include "gc/pause.h"
#include "gc/premark.h"
#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/mode.h"
#include "runtime-glue/libgc/pacing.h"
#include "runtime-glue/libgc/roots.h"
#include "runtime-glue/libgc/thread_locals.h"
#include "stackscan/stack.h"
#include "stackscan/world.h"

enum {
    LEAD_SCALE = 256,
    MOST_WATCHED = 3,
    OVERDRAFT_SHARE = 4 /* of the headroom, while the marker is behind */
};

static struct {
    size_t start_at; /* occupied bytes; 0 if the next collection is not to be premarked */
    size_t started_at, overdraft;
    size_t share; /* what is allocated while a byte is marked, out of LEAD_SCALE */
    bool had_epoch;
} lead = {.share = LEAD_SCALE / 4};

bool lead_is_due(void) {
    size_t start_at = LOAD_RELAXED(lead.start_at);
    return start_at && (options.stress || usage_occupied_bytes() >= start_at);
}

bool lead_has_run_out(void) {
    if (!background_is_marking())
        return pacing_is_due(0);
    return background_has_caught_up() || pacing_is_due(LOAD_RELAXED(lead.overdraft));
}

struct seeding {
    struct thread *self;
    yak_event event;
};

static void take_seeds(void *context) {
    struct seeding *seeding = context;
    pause_stop_world(seeding->self, &seeding->event);
    if (!guards_refusal() && background_mark()) {
        roots_each_range(premark_seed_range);
        FOR_EACH_THREAD (thread) {
            thread_locals_each_range(thread, premark_seed_range, NULL);
            stack_each_range(thread, premark_seed_range, NULL);
        }
    }
    seeding->event.heap_after = seeding->event.heap_before;
    pause_resume_world(seeding->self, &seeding->event);
}

/* To the program this is no collection, so none of its callbacks for one runs. */
NOINLINE void lead_start_marking(struct thread *self) {
    if (world_lock_is_mine() || !__atomic_exchange_n(&lead.start_at, 0, __ATOMIC_RELAXED))
        return;
    PRESERVE_ERRNO;
    struct seeding seeding = {self, {.kind = YAK_EVENT_MARK}};
    struct stack_view view;
    view_capture(&view);
    world_lock(self, &view);
    pause_start(self, &seeding.event);
    bool starts = !GC_dont_gc && !mode_forbids_partial() &&
                  (options.stress || mode_wants_major()) && !guards_refusal() &&
                  background_prepare();
    lead.started_at = usage_occupied_bytes();
    if (starts)
        roots_hold(self, take_seeds, &seeding);
    world_unlock();
    if (starts)
        pause_finish(&seeding.event);
}

void lead_before_cycle(void) {
    size_t occupied = usage_occupied_bytes();
    if (background_is_marking() && premark_black_bytes())
        lead.share = min_size(
            excess_of(occupied, lead.started_at) * LEAD_SCALE / premark_black_bytes(), LEAD_SCALE);
}

/* The end of an epoch would undo the marking. Watching costs in proportion to the whole heap, and
 * so does not pay where the program has asked for one that is far larger than its data. */
void lead_after_cycle(yak_event_kind kind) {
    size_t occupied = usage_occupied_bytes();
    size_t headroom = excess_of(pacing_target(), occupied);
    bool pays = occupied >= options.concurrent_from && pacing_floor() <= MOST_WATCHED * occupied &&
                !limits_are_managed() && kind != YAK_EVENT_EPOCH && !lead.had_epoch;
    lead.had_epoch = kind == YAK_EVENT_EPOCH;
    STORE_RELAXED(lead.overdraft, headroom / OVERDRAFT_SHARE);
    size_t ahead = min_size(occupied / LEAD_SCALE * lead.share, headroom / 2);
    STORE_RELAXED(lead.start_at, pays ? occupied + headroom - ahead : 0);
}
