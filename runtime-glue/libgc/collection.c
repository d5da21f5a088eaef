#include "runtime-glue/libgc/collection.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/background.h"
#include "gc/finalizer_pressure.h"
#include "gc/revoke.h"
#include "runtime-glue/common/steering.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/lead.h"
#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/mode.h"
#include "runtime-glue/libgc/settings.h"
#include "runtime-glue/libgc/start.h"
#include "runtime-glue/libgc/stoppage.h"

enum {
    STRESS_MAJOR_INTERVAL = 4,
    MOST_TRIES_FOR_ROOM = 3
};

struct occasion {
    const char *cause; /* NULL for one that pacing calls for */
    bool is_stress, is_for_descriptors, may_be_minor, leaves_finalizers;
    GC_stop_func should_stop;
    struct attempt *attempt;
};

/* A thread is on its way to collect, so the others need not queue up behind it. */
static bool is_pending;

/* Another thread may have collected while this one waited for the lock. */
static bool is_still_needed(struct occasion occasion) {
    if (occasion.attempt) {
        attempt_take(occasion.attempt);
        return !attempt_has_memory(occasion.attempt);
    }
    if (occasion.is_for_descriptors)
        return finalizer_pressure_wants_descriptors();
    return occasion.cause || lead_has_run_out();
}

static bool plan(struct occasion occasion, struct stoppage *stoppage) {
    if (!is_still_needed(occasion) || GC_dont_gc ||
        (occasion.should_stop && occasion.should_stop()))
        return false;
    stoppage->is_routine = !occasion.cause || occasion.is_stress;
    bool is_major =
        background_is_marking() ||
        (occasion.cause ? !occasion.may_be_minor || mode_forbids_partial() : mode_wants_major());
    const char *routine_cause = is_major ? "growth" : "nursery";
    stoppage->is_major = is_major;
    stoppage->event = (yak_event){.kind = is_major ? YAK_EVENT_MAJOR : YAK_EVENT_MINOR,
                                  .cause = occasion.cause ? occasion.cause : routine_cause};
    return true;
}

/* A holder of the lock is in a callback, or counts on there being no collection. */
static NOINLINE bool collect(struct thread *self, struct occasion occasion) {
    if (world_lock_is_mine() ||
        (!occasion.cause && __atomic_exchange_n(&is_pending, true, __ATOMIC_RELAXED)))
        return false;
    PRESERVE_ERRNO;
    struct stoppage stoppage = {
        .attempt = occasion.attempt,
        .should_stop = occasion.should_stop == settings_never_stop ? NULL : occasion.should_stop,
        .leaves_finalizers = occasion.leaves_finalizers};
    struct stack_view view;
    view_capture(&view);
    world_lock(self, &view);
    bool runs = plan(occasion, &stoppage);
    if (runs)
        stoppage_run(self, &stoppage);
    if (!occasion.cause)
        STORE_RELAXED(is_pending, false);
    world_unlock();
    if (runs)
        stoppage_follow_up(self, &stoppage);
    return runs && !stoppage.is_abandoned;
}

void collection_run_if_due(struct thread *self) {
    steering_poll(self);
    if (LOAD_RELAXED(GC_dont_gc) || LOAD_RELAXED(settings.is_manual))
        return;
    if (options.stress && ++self->allocations % options.stress == 0) {
        bool is_minor =
            options_mode != MODE_FULL && self->allocations / options.stress % STRESS_MAJOR_INTERVAL;
        collect(self,
                (struct occasion){.cause = "stress", .is_stress = true, .may_be_minor = is_minor});
    } else if (finalizer_pressure_wants_descriptors()) {
        collect(self, (struct occasion){.cause = "descriptors", .is_for_descriptors = true});
    } else if (revoke_is_due()) {
        collect(self, (struct occasion){.cause = "gaps"});
    } else if (lead_has_run_out()) {
        collect(self, (struct occasion){.should_stop = LOAD_RELAXED(settings.should_stop)});
    } else if (lead_is_due()) {
        lead_start_round(self);
    } else if (finalizers_due_count()) {
        PRESERVE_ERRNO;
        finalizers_dispatch(self);
    }
}

/* Again only if finalizers have let go of something meanwhile. */
void collection_make_room(struct attempt *attempt) {
    uint64_t finalized = UINT64_MAX;
    for (int tries = 0; tries < MOST_TRIES_FOR_ROOM && !attempt_has_memory(attempt) &&
                        finalized != finalizers_run_count();
         tries++) {
        finalized = finalizers_run_count();
        collect(attempt->thread, (struct occasion){.cause = "limit", .attempt = attempt});
        if (!attempt_has_memory(attempt))
            attempt_now(attempt);
    }
}

void collection_forget_pending(void) {
    STORE_RELAXED(is_pending, false);
}

static void release_free_pages(void) {
    lock_take();
    pool_release(pool_spare_bytes());
    world_unlock();
}

/* Nothing moves here, so to compact is to give back every free page. */
void collection_obey(struct thread *self, enum order order) {
    collect(self, (struct occasion){.cause = "request",
                                    .may_be_minor = order == ORDER_MINOR,
                                    .leaves_finalizers = true});
    if (order == ORDER_COMPACT)
        release_free_pages();
}

int GC_try_to_collect(GC_stop_func should_stop) {
    bool ran = collect(start_require_thread(),
                       (struct occasion){.cause = "explicit", .should_stop = should_stop});
    if (ran && settings.always_unmaps)
        release_free_pages();
    return ran;
}

void GC_gcollect(void) {
    GC_try_to_collect(LOAD_RELAXED(settings.should_stop));
}

void GC_gcollect_and_unmap(void) {
    if (GC_try_to_collect(NULL))
        release_free_pages();
}

/* ---- Incremental collection, which a program must be ready to find unavailable ---- */

void GC_enable_incremental(void) {
    GC_init();
}

int GC_is_incremental_mode(void) {
    return 0;
}

int GC_incremental_protection_needs(void) {
    return GC_PROTECTS_NONE;
}

void GC_start_incremental_collection(void) {
}

/* Returns whether a collection is left unfinished. */
int GC_collect_a_little(void) {
    collection_run_if_due(start_require_thread());
    return 0;
}
